"""Sends CSV as a download, while it is being made."""

import time
from collections.abc import AsyncIterator

from quart import Response

from api.http.context import device


def csv_download(subject: str, lines: AsyncIterator[bytes]) -> Response:
    name = f"limen-{device().fleet.device_id}-{subject}-{time.strftime('%Y-%m-%d')}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    response = Response(lines, headers=headers, content_type="text/csv; charset=utf-8")
    response.timeout = None
    return response
