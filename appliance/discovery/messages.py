"""What the discovery worker is asked and answers. The API takes and sends the same types."""

from typing import Annotated

from msgspec import Meta, Struct

from appliance.support.printable import printable
from pipeline.geometry import Size

MAX_CAMERAS_FOUND, MAX_ADDRESSES, MAX_STREAMS, MAX_TEXT, MAX_URL = 256, 4, 128, 100, 1000
_NON_JOINER = "\u200c"  # It is not printable, but Persian is spelt with it.

Url = Annotated[str, Meta(max_length=2000)]
Credential = Annotated[str, Meta(max_length=100)]
CertificateFile = Annotated[str, Meta(min_length=1, max_length=1000)]


class Search(Struct, forbid_unknown_fields=True):
    """How long to wait for cameras to answer."""

    seconds: Annotated[float, Meta(ge=0.5, le=10)] = 3


class CameraLogin(Struct, forbid_unknown_fields=True):
    """How to reach one camera. Each address is `HOST`, `HOST:PORT` or its ONVIF service's URL."""

    addresses: Annotated[list[Url], Meta(min_length=1, max_length=MAX_ADDRESSES)]
    user: Credential = ""
    password: Credential = ""
    ca: CertificateFile | None = None
    verify: bool = True


class StreamSource(Struct, forbid_unknown_fields=True):
    """A network camera's URL, with its real password, and which certificate it must show."""

    url: Url
    ca: CertificateFile | None = None
    verify: bool = True


class FoundCamera(Struct, rename="camel"):
    """A camera that answered a search. `addedAs` lists the device's cameras on that host."""

    host: str
    addresses: list[str]
    name: str
    model: str
    location: str
    added_as: list[str] = []


class Stream(Struct, rename="camel"):
    """One stream, as the camera describes it. Its `url` has `***` wherever the password belongs.

    `channel` counts the video sources from 1, and each has one stream that is `recommended`.
    `substream` is the `url` of a smaller stream with the same picture.
    """

    name: str
    channel: int
    encoding: str
    size: Size | None
    fps: float | None
    url: str
    recommended: bool = False
    substream: str | None = None
    added_as: list[str] = []


class CameraStreams(Struct):
    """What a camera says of itself. Its streams are in order of channel, the largest first."""

    manufacturer: str
    model: str
    streams: list[Stream]


class StreamPicture(Struct):
    """One frame of a stream: its true `size`, and a smaller copy as a JPEG in `data`."""

    size: Size
    data: bytes


class Task(Struct):
    """A search, a login whose streams are wanted, or a source of a picture. One is given."""

    search: Search | None = None
    login: CameraLogin | None = None
    source: StreamSource | None = None


class Answer(Struct):
    """The outcome of a task in msgpack, or else the sentence that says why there is none."""

    outcome: bytes = b""
    problem: str | None = None


def shown(text: str) -> str:
    """A camera's own words, made short and safe to print."""
    parts = " ".join(text.split())[:MAX_TEXT].split(_NON_JOINER)
    return _NON_JOINER.join(map(printable, parts))
