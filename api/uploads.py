"""Receives request bodies within limits of size, time and memory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio
from quart import current_app, request
from werkzeug.exceptions import RequestEntityTooLarge

from api.context import device
from api.multipart import only_file
from appliance.errors import Overloaded, TimedOut, TooLarge
from pipeline.photos.jpeg import MOST_BYTES

MOST_BYTES_HELD = 3 * MOST_BYTES


class UploadBudget:
    """The bytes of all the photos that are being received or worked on."""

    held = 0


@asynccontextmanager
async def uploaded_photo() -> AsyncIterator[bytes]:
    """The file of a multipart body; any other body is itself the file."""
    budget: UploadBudget = current_app.extensions["uploads"]
    seconds = device().settings.limits.upload_seconds
    too_large = TooLarge(f"The request body is over {MOST_BYTES >> 20} MB.")
    chunks, size = [], 0
    try:
        with trio.move_on_after(seconds) as timeout:
            try:
                # Quart's own cap counts only the bytes that are still unread.
                async for chunk in request.body:
                    chunks.append(chunk)
                    size += len(chunk)
                    budget.held += len(chunk)
                    if size > MOST_BYTES:
                        raise too_large
                    if budget.held > MOST_BYTES_HELD:
                        raise Overloaded("Too many large photos are under way. Try again shortly.")
            except RequestEntityTooLarge:
                raise too_large from None
        if timeout.cancelled_caught:
            raise TimedOut(f"The upload did not arrive within {seconds:g} s.")
        body = b"".join(chunks)
        chunks.clear()
        if body and request.mimetype.startswith("multipart/"):
            body = only_file(body, request.mimetype_params.get("boundary", ""))
        yield body
    finally:
        budget.held -= size
