"""What each child process is told when it starts. `bus` is the folder of the sockets."""

from msgspec import Struct


class VisionOrders(Struct, frozen=True):
    bus: str


class CaptureOrders(Struct, frozen=True):
    bus: str
    camera: str
    url: str
