"""Limits the memory that large request bodies hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum

import trio

from appliance.errors import Overloaded

BUSY = "Too many large photos are under way. Try again shortly."


class Share(Enum):
    """Whose memory an upload takes, and how many MB that is. No share can take from another."""

    PUBLIC = 48
    ANALYSIS = 64
    ENROLMENT = 96


@dataclass(eq=False)
class Upload:
    """One body in memory. Cancelling `arrival` turns it away, unless it has arrived."""

    share: Share
    sender: str
    size: int = 0
    arrival: trio.CancelScope = field(default_factory=trio.CancelScope)
    has_arrived: bool = False


class UploadBudget:
    """Counts the bytes of each share. In the public's, the greediest sender gives way."""

    def __init__(self) -> None:
        self._uploads: dict[Upload, None] = {}  # the oldest first

    @contextmanager
    def holding(self, share: Share, sender: str) -> Iterator[Upload]:
        self._uploads[upload := Upload(share, sender)] = None
        try:
            yield upload
        finally:
            self._uploads.pop(upload, None)

    def claim(self, upload: Upload, size: int, max_per_sender: int) -> None:
        """Raises the upload's part to `size`, or refuses. One that is alone always fits."""
        if size <= upload.size:
            return
        others = [u for u in self._uploads if u.share is upload.share and u is not upload]
        is_public = upload.share is Share.PUBLIC
        own = size + sum(each.size for each in others if each.sender == upload.sender)
        if is_public and own > max_per_sender:
            raise Overloaded(BUSY)
        while (
            held := sum(each.size for each in others)
        ) and held + size > upload.share.value << 20:
            if not is_public or (victim := _greedier(others, own)) is None:
                raise Overloaded(BUSY)
            victim.arrival.cancel()
            others.remove(victim)
            del self._uploads[victim]
        upload.size = size


def _greedier(uploads: list[Upload], than: int) -> Upload | None:
    """The oldest unfinished upload of a sender who holds more than `than` bytes."""
    held: dict[str, int] = {}
    for each in uploads:
        held[each.sender] = held.get(each.sender, 0) + each.size
    unfinished = (each for each in uploads if each.size and not each.has_arrived)
    return next((each for each in unfinished if held[each.sender] > than), None)
