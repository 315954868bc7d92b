"""Camera URLs and their options. Parsing one loads no camera library."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal
from urllib.parse import quote, unquote, urlsplit

MIN_FPS, MAX_FPS = 0.5, 240
KINDS = "picamera2:0, v4l2:/dev/video0, rtsp(s)://..., http(s)://..., rtmp://... or replay:PATH"
HIDDEN = "***"
# The seconds that a network camera gets to start its video: usually, and after a timeout.
START_TIMEOUTS = (8.0, 25.0)
# The module that reads each kind of URL.
DRIVERS = {
    "picamera2": "picamera2",
    "v4l2": "v4l2",
    "replay": "replay",
    **dict.fromkeys(("rtsp", "rtsps", "http", "https", "rtmp"), "network"),
}
OPTIONS = (
    "size",
    "fps",
    "rotation",
    "mirror",
    "aspect",
    "ca",
    "verify",
    "sleep",
    "hardware_decoding",
)

_LOCAL_OPTIONS = re.compile(r"\?(\w+=[^?/]*)$")
_NETWORK_OPTIONS = re.compile(r"#(\w+=[^#@]*)$")
_HOST = r"(?:\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::(?P<port>[0-9]{1,5}))?"
# Many cameras take their password in the path or the query instead.
_SECRET_PARAMETER = re.compile(
    rf"((?:pass\w{{0,64}}?|pwd|pas|token|key|auth|secret)=)(?:(?!#(?:{'|'.join(OPTIONS)})=)[^&])*",
    re.I,
)


@dataclass(frozen=True)
class Options:
    """How a camera's frames are wanted, and which certificate it must show.

    `size` and `fps` are asked of the camera where that is possible, and are upper limits.
    """

    size: tuple[int, int] | None = None
    fps: float | None = None
    rotation: int = 0  # degrees clockwise
    mirror: bool = False
    aspect: float | None = None  # the true width of the whole picture over its height
    ca: str | None = None  # a file with the camera's own certificate, or that of its authority
    verify: bool = True
    sleep: bool | Literal["keyframes"] = True
    hardware_decoding: bool = True

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> "Options":
        for name in given.keys() - OPTIONS:
            raise ValueError(f"unknown camera option {name!r}; there are {', '.join(OPTIONS)}")
        if (rotation := given.get("rotation", "0")) not in ("0", "90", "180", "270"):
            raise ValueError(f"rotation must be 0, 90, 180 or 270, not {rotation!r}")
        if not given.get("ca", "").isprintable():
            raise ValueError("ca must be the path of a certificate")
        sleep = given.get("sleep", "true").lower()
        return cls(
            _parse_size(given["size"]) if "size" in given else None,
            _parse_fps(given["fps"]) if "fps" in given else None,
            int(rotation),
            _parse_switch("mirror", given.get("mirror", "false")),
            _parse_aspect(given["aspect"]) if "aspect" in given else None,
            given.get("ca") or None,
            _parse_switch("verify", given.get("verify", "true")),
            "keyframes" if sleep == "keyframes" else _parse_switch("sleep", sleep, ", keyframes"),
            _parse_switch("hardware_decoding", given.get("hardware_decoding", "true")),
        )


@dataclass(frozen=True)
class CameraAddress:
    """A parsed camera URL: which driver to use, what it opens, and with which options.

    `kind` names the driver's module. `target` is what it opens, and may hold a password.
    """

    kind: str
    target: str = field(repr=False)
    options: Options = Options()
    substream: "CameraAddress | None" = None  # a small second stream, to watch for motion
    start_timeout: float = START_TIMEOUTS[0]

    @classmethod
    def parse(
        cls, url: str, overrides: Mapping[str, str] | None = None, substream: str | None = None
    ) -> "CameraAddress":
        """Raises `ValueError` with the cause, which never quotes the URL."""
        scheme, colon, rest = url.strip().partition(":")
        scheme = scheme.lower()
        if not colon or scheme not in DRIVERS:
            raise ValueError(f"a camera URL must start with one of {KINDS}")
        if not rest.isprintable():
            raise ValueError("the camera URL holds a control character or an odd space")
        is_network = DRIVERS[scheme] == "network"
        given: dict[str, str] = {}
        if found := (_NETWORK_OPTIONS if is_network else _LOCAL_OPTIONS).search(rest):
            rest = rest[: found.start()]
            given = dict(option.partition("=")[::2] for option in found[1].split("&"))
        options = Options.parse({**given, **(overrides or {})})

        if is_network:
            main = cls("network", _escaped(scheme, rest), options)
            return replace(main, substream=main._substream(substream)) if substream else main
        if substream:
            raise ValueError("only a network camera has a substream")
        if scheme == "picamera2" and not re.fullmatch("[0-9]{0,2}", rest):
            raise ValueError("picamera2: takes the camera's number, as in picamera2:0")
        if scheme == "v4l2" and not rest.startswith("/"):
            raise ValueError("v4l2: takes the path of a device, as in v4l2:/dev/video0")
        if scheme == "replay" and not rest:
            raise ValueError("replay: needs the path of a video, an image or a folder of images")
        return cls(DRIVERS[scheme], rest, options)

    def _substream(self, url: str) -> "CameraAddress":
        """On the same host, it has the camera's login unless it names its own."""
        if DRIVERS.get(url.strip().partition(":")[0].lower()) != "network":
            raise ValueError("substream must be a whole URL, such as rtsp://HOST/stream2")
        try:
            small = CameraAddress.parse(url)
        except ValueError as error:
            raise ValueError(f"substream: {error}") from None
        main, own, target = urlsplit(self.target), urlsplit(small.target), small.target
        if "@" in main.netloc and "@" not in own.netloc and own.hostname == main.hostname:
            target = target.replace("//", f"//{main.netloc.rpartition('@')[0]}@", 1)
        given = small.options
        ca, verify = given.ca or self.options.ca, given.verify and self.options.verify
        return CameraAddress("network", target, Options(fps=given.fps, ca=ca, verify=verify))


def without_password(url: str) -> str:
    """Safe to show. It works on any text, as a URL with a mistake in it has a password too."""
    start, slashes, rest = url.partition("://")
    if not slashes:
        return url
    credentials, location = _split_credentials(rest)
    user, colon, _ = credentials.partition(":")
    shown = f"{user}{colon and f':{HIDDEN}'}@" if credentials else ""
    return f"{start}://{shown}" + _SECRET_PARAMETER.sub(rf"\1{HIDDEN}", location)


def _split_credentials(rest: str) -> tuple[str, str]:
    """A password may be typed as it is, so the last @ ends it, unless that is plainly in a path."""
    first = rest.partition("/")[0]
    is_plain_host = re.fullmatch(_HOST, first) and re.search(r"^[^:]*$|[.\[]|^localhost:", first)
    credentials, _, location = rest.rpartition("@")
    return ("", rest) if is_plain_host else (credentials, location)


def _escaped(scheme: str, rest: str) -> str:
    credentials, location = _split_credentials(rest.removeprefix("//"))
    host = re.match(rf"{_HOST}(?=$|[/?])", location)
    if not rest.startswith("//") or not host or int(host["port"] or 0) > 65535:
        raise ValueError(f"the camera URL must look like {scheme}://USER:PASSWORD@HOST:PORT/PATH")
    if not re.fullmatch(r"\[.*|([^.]{1,63}\.)*[^.]{1,63}\.?(:.*)?", host[0]):
        raise ValueError("the camera's host name has a part that is empty or too long")
    parts = [quote(unquote(part), safe="") for part in credentials.split(":", 1)]
    url = f"{scheme}://{':'.join(parts)}{credentials and '@'}{location.replace(' ', '%20')}"
    try:  # as the driver will
        name = (urlsplit(url).hostname or "").encode("idna")
    except ValueError:
        name = b""
    if not re.fullmatch(rb"[\w.:-]+", name):
        raise ValueError("the camera's host is neither a valid name nor an IP address")
    return url


def _parse_size(text: str) -> tuple[int, int]:
    found = re.fullmatch("([0-9]{1,4}) ?[xX\u00d7] ?([0-9]{1,4})", text.strip())
    if not found or not all(32 <= int(side) <= 4096 for side in found.groups()):
        raise ValueError(f"size must be like 1280x720, with sides of 32 to 4096, not {text!r}")
    return int(found[1]), int(found[2])


def _parse_switch(name: str, text: str, others: str = "") -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"{name} must be true{others} or false, not {text!r}")
    return text.lower() in ("true", "1")


def _parse_aspect(text: str) -> float:
    found = re.fullmatch("([1-9][0-9]{0,3}) ?[:xX/] ?([1-9][0-9]{0,3})", text.strip())
    if not found or not 0.2 <= int(found[1]) / int(found[2]) <= 5:
        raise ValueError(f"aspect must be like 16:9, and from 1:5 to 5:1, not {text!r}")
    return int(found[1]) / int(found[2])


def _parse_fps(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) or not MIN_FPS <= float(text) <= MAX_FPS:
        raise ValueError(f"fps must be a number from {MIN_FPS} to {MAX_FPS}, not {text!r}")
    return float(text)
