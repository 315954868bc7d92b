"""What travels on an RTSP connection: messages in text, with packets of video between them."""

import re
from dataclasses import dataclass

from drivers.frame import CameraError

MAX_MESSAGE_BYTES = 1 << 16
_FIRST_LINE = re.compile(rb"RTSP/\d\.\d +\d{3}\b|[A-Z_]{4,20} \S+ RTSP/\d")
_NEXT_START = re.compile(rb"\$|RTSP/")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")


@dataclass
class Message:
    """A request or a reply. Its text is in Latin-1, in which each character is one byte."""

    first_line: str
    headers: list[tuple[str, str]]
    body: bytes = b""

    @property
    def status(self) -> int | None:
        """None for a request."""
        found = re.match(r"RTSP/\S+ +(\d{3})", self.first_line)
        return int(found[1]) if found else None

    @property
    def reason(self) -> str:
        return " ".join(self.first_line.split()[2:])

    def all(self, name: str) -> list[str]:
        return [value for key, value in self.headers if key.lower() == name.lower()]

    def get(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def set(self, name: str, value: str) -> None:
        self.headers = [each for each in self.headers if each[0].lower() != name.lower()]
        self.headers.append((name, value))

    def encode(self) -> bytes:
        lines = [self.first_line, *(f"{name}: {value}" for name, value in self.headers), "", ""]
        return "\r\n".join(lines).encode("latin-1") + self.body


def packet(channel: int, data: bytes) -> bytes:
    return b"$" + bytes([channel]) + len(data).to_bytes(2) + data


class Parser:
    """Splits what arrives into messages and runs of whole packets. It skips anything else."""

    def __init__(self) -> None:
        self._rest = bytearray()
        # Of the message in `_rest`. It is parsed again only when that can give more.
        self._length: int | None = 0  # None until its head has ended

    def feed(self, data: bytes) -> list[Message | bytes]:
        if self._rest:
            self._rest += data
            if self._still_waits(len(data)):
                return []
            data = bytes(self._rest)
        items, position, size = list[Message | bytes](), 0, len(data)
        self._length = 0
        while position < size:
            start = position
            while position + 4 <= size and data[position] == 0x24:
                if (end := position + 4 + (data[position + 2] << 8 | data[position + 3])) > size:
                    break
                position = end
            if position > start:
                items.append(data[start:position])
            elif data[position] == 0x24:
                break
            elif _FIRST_LINE.match(data, position):
                message, end = _message(data, position)
                if message is None or end > size:
                    self._length = end - position if message else None
                    break
                items.append(message)
                position = end
            elif size - position <= 2001 and re.fullmatch(rb"[A-Z][ -~]*", data[position:]):
                break  # It may yet become a first line.
            else:
                found = _NEXT_START.search(data, position + 1)
                position = found.start() if found else max(position + 1, size - 4)
        self._rest = bytearray(data[position:])
        return items

    def _still_waits(self, new_bytes: int) -> bool:
        size = len(self._rest)
        if self._length is not None:
            return size < self._length
        end_of_head = _END_OF_HEAD.search(self._rest, max(0, size - new_bytes - 3))
        return size < MAX_MESSAGE_BYTES and not end_of_head


def _message(data: bytes, start: int) -> tuple[Message | None, int]:
    """None until its head is all there. Its end, which is also returned, may lie beyond `data`."""
    message, end = None, len(data) + 1
    if head := _END_OF_HEAD.search(data, start):
        first, *lines = re.split(r"\r?\n", data[start : head.start()].decode("latin-1"))
        pairs = (line.replace("\r", "").partition(":") for line in lines)
        message = Message(first, [(name.strip(), value.strip()) for name, _, value in pairs])
        length = re.match("[0-9]{1,9}", message.get("Content-Length"))
        end = head.end() + int(length[0] if length else 0)
        message.body = data[head.end() : end]
    if end - start > MAX_MESSAGE_BYTES:
        raise CameraError(f"it sends an RTSP message of over {MAX_MESSAGE_BYTES >> 10} kB")
    return message, end
