"""Camera URLs. Parsing one loads no camera library."""

import re
from dataclasses import dataclass

_OPTIONS = re.compile(r"\?(\w+=[^?/]*)$")
LEAST_FPS, MOST_FPS = 0.5, 240


@dataclass(frozen=True)
class CameraAddress:
    kind: str
    target: str
    fps: float | None = None

    @classmethod
    def parse(cls, url: str) -> "CameraAddress":
        """Raises `ValueError` with the cause."""
        kind, colon, rest = url.strip().partition(":")
        if not colon or kind.lower() != "replay":
            raise ValueError("a camera URL must start with replay:")
        fps = None
        if found := _OPTIONS.search(rest):
            rest = rest[: found.start()]
            for option in found[1].split("&"):
                name, _, value = option.partition("=")
                if name != "fps":
                    raise ValueError(f"unknown camera option {name!r}; there is only fps")
                fps = _rate(value)
        if not rest:
            raise ValueError("replay: needs the path of a video, an image or a folder of images")
        return cls("replay", rest, fps)


def _rate(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) or not LEAST_FPS <= float(text) <= MOST_FPS:
        raise ValueError(f"fps must be a number from {LEAST_FPS} to {MOST_FPS}, not {text!r}")
    return float(text)
