"""Unpacks a gzipped or deflated request body, a piece at a time."""

import zlib
from collections.abc import Iterator
from typing import Any

from quart import request
from werkzeug.exceptions import UnsupportedMediaType

from api.http.charsets import codec_of
from appliance.errors import Invalid

PIECE_BYTES = 256 << 10
_PACKED = ("gzip", "x-gzip", "deflate")
_PLAIN = ("", "identity", "none", "binary", "7bit", "8bit")
_ZLIB_OR_GZIP, _BARE = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS


class UnsupportedEncoding(UnsupportedMediaType):
    """A 415 that names the values of Content-Encoding that the route does take."""

    def __init__(self, message: str, accepted: str) -> None:
        super().__init__(message)
        self._accepted = accepted

    def get_headers(self, *_: Any, **__: Any) -> list[tuple[str, str]]:
        return [("Accept-Encoding", self._accepted)]


def content_encoding() -> str:
    """Empty for a plain body. Some clients put their charset there, which packs nothing."""
    header = ",".join(request.headers.getlist("Content-Encoding"))
    names = (name.strip() for name in header[:200].lower().split(","))
    return ", ".join(name for name in names if name not in _PLAIN and not codec_of(name))


def request_unpacker() -> "Unpacker | None":
    """None if the request's body is not packed."""
    if not (encoding := content_encoding()):
        return None
    if encoding not in _PACKED:
        message = f"The Content-Encoding {encoding!a} is not supported. Use gzip, deflate or none."
        raise UnsupportedEncoding(message, "gzip, deflate")
    return Unpacker()


class Unpacker:
    """Unpacks gzip, of one member or several, and deflate with or without its zlib header.

    The first bytes tell which it is, because clients disagree about what `deflate` means.
    """

    def __init__(self) -> None:
        self._stream: zlib._Decompress | None = None
        self._pending = b""

    def pieces(self, chunk: bytes) -> Iterator[bytes]:
        """Each has at most `PIECE_BYTES`, and is made only when it is asked for."""
        self._pending += chunk
        while self._stream or len(self._pending) >= 2:
            stream = self._stream = self._stream or zlib.decompressobj(_format_of(self._pending))
            try:
                piece = stream.decompress(self._pending, PIECE_BYTES)
            except zlib.error:
                raise Invalid("The body is damaged, or not packed as its header says.") from None
            self._pending = stream.unused_data if stream.eof else stream.unconsumed_tail
            self._stream = None if stream.eof else stream
            yield piece
            if not self._pending and len(piece) < PIECE_BYTES:
                return

    def finish(self) -> None:
        if self._stream or self._pending:
            raise Invalid("The packed body is cut off, or not packed as its header says.")


def _format_of(start: bytes) -> int:
    is_zlib = start[0] & 0x0F == zlib.DEFLATED and int.from_bytes(start[:2]) % 31 == 0
    return _ZLIB_OR_GZIP if is_zlib or start[0] == 0x1F else _BARE
