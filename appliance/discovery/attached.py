"""Lists the cameras that are plugged into this machine. It opens none, so it disturbs none."""

import re
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

_SENSOR = re.compile(r"(imx|ov)\d+\w*|arducam.*")  # the kernel's drivers for camera modules


class AttachedCamera(Struct):
    """A USB camera or a Raspberry Pi camera module, and the `url` by which to add it."""

    name: str
    url: str


def attached_cameras(root: Path = Path("/")) -> list[AttachedCamera]:
    """Goes by each node's driver, because a Pi also has a dozen nodes that are no camera."""
    # Such a link stays with its camera, whereas the numbers depend on the order of plugging in.
    links = {link.resolve().name: link for link in root.glob("dev/v4l/by-id/*")}
    modules: list[AttachedCamera] = []
    usb: list[AttachedCamera] = []
    for node in sorted(root.glob("sys/class/video4linux/*")):
        with suppress(OSError):  # It may be unplugged meanwhile.
            driver = (node / "device/driver").readlink().name
            if node.name.startswith("v4l-subdev") and _SENSOR.fullmatch(driver):
                url = f"picamera2:{len(modules)}"
                modules.append(AttachedCamera(f"Camera module ({driver})", url))
            elif driver == "uvcvideo" and (node / "index").read_text().strip() == "0":
                name = (node / "name").read_text(errors="replace").partition(":")[0].strip()
                path = links.get(node.name, root / "dev" / node.name).relative_to(root)
                usb.append(AttachedCamera(name or "USB camera", f"v4l2:/{path}"))
    return modules + usb
