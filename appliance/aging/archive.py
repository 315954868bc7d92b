"""A result as a Zip, made while it is sent, so that a slow client holds one image and not all."""

import io
import zipfile
from collections.abc import AsyncIterator
from typing import Any

from appliance.aging.images import Images
from appliance.aging.records import Result


class _ZipBuffer(io.BytesIO):
    """Holds the part of a Zip that has not been sent yet, and acts as the whole file.

    It can seek, so `zipfile` puts each size before its data, as Java's ZipInputStream requires.
    """

    _sent = 0

    def tell(self) -> int:
        return self._sent + super().tell()

    def seek(self, position: int, whence: Any = io.SEEK_SET, /) -> int:
        return self._sent + super().seek(position - self._sent)

    def drain(self) -> bytes:
        data = self.getvalue()
        self._sent += len(data)
        super().seek(0)
        self.truncate(0)
        return data


async def zipped(result: Result, images: Images) -> AsyncIterator[bytes]:
    buffer = _ZipBuffer()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, sequence in enumerate(result.sequences, 1):
            for age, name in sequence.images:
                member = zipfile.ZipInfo(f"sequence{number}/age{age:03}.jpg")
                member.external_attr = 0o644 << 16
                archive.writestr(member, await images.shown(name))
                yield buffer.drain()
    yield buffer.drain()
