"""The modes of Raspberry Pi's camera modules, as `rpicam-hello --list-cameras` prints them."""

from dataclasses import dataclass

Size = tuple[int, int]
Rectangle = tuple[int, int, int, int]  # x, y, width and height, in the sensor's own pixels


@dataclass(frozen=True)
class Mode:
    """One way to read a sensor: the part `crop_limits` is binned down to `size`."""

    size: Size
    bit_depth: int
    fps: float
    crop_limits: Rectangle

    def distance(self, size: Size, bit_depth: int) -> float:
        """From a request. picamera2 takes the nearest mode, whatever that crops away."""
        shortfalls = (
            size[0] - self.size[0],
            size[1] - self.size[1],
            1500 * (size[0] / size[1] - self.size[0] / self.size[1]),
        )
        # Too little counts eight times as much as too much.
        penalty = sum(max(2 * each, -each / 4) for each in shortfalls)
        return penalty + 500 * abs(bit_depth - self.bit_depth)

    def scaler_crop(self, output: Size) -> Rectangle:
        """libcamera's default: the largest central part that has the output's shape."""
        x, y, width, height = self.crop_limits
        scale = min(width / output[0], height / output[1])
        shown = round(output[0] * scale), round(output[1] * scale)
        return x + (width - shown[0]) // 2, y + (height - shown[1]) // 2, *shown


@dataclass(frozen=True)
class Sensor:
    """A camera module. One without modes is a USB camera, which libcamera lists too."""

    modes: tuple[Mode, ...]
    has_autofocus: bool = False
    usb_formats: tuple[str, ...] = ()

    @property
    def native(self) -> Mode:
        return max(self.modes, key=lambda mode: (mode.size, mode.bit_depth))


MODULE_1 = Sensor(
    (
        Mode((640, 480), 10, 58.92, (16, 0, 2560, 1920)),
        Mode((1296, 972), 10, 43.25, (0, 0, 2592, 1944)),
        Mode((1920, 1080), 10, 30.62, (348, 434, 1928, 1080)),
        Mode((2592, 1944), 10, 15.63, (0, 0, 2592, 1944)),
    )
)
MODULE_2 = Sensor(
    tuple(
        mode
        for bits, binned_fps in ((10, 41.85), (8, 83.7))
        for mode in (
            Mode((640, 480), bits, 206.65, (1000, 752, 1280, 960)),
            Mode((1640, 1232), bits, binned_fps, (0, 0, 3280, 2464)),
            Mode((1920, 1080), bits, 47.57, (680, 692, 1920, 1080)),
            Mode((3280, 2464), bits, 21.19, (0, 0, 3280, 2464)),
        )
    )
)
MODULE_3 = Sensor(
    (
        Mode((1536, 864), 10, 120.13, (768, 432, 3072, 1728)),
        Mode((2304, 1296), 10, 56.03, (0, 0, 4608, 2592)),
        Mode((4608, 2592), 10, 14.35, (0, 0, 4608, 2592)),
    ),
    has_autofocus=True,
)
HIGH_QUALITY = Sensor(
    (
        Mode((1332, 990), 10, 120.05, (696, 528, 2664, 1980)),
        Mode((2028, 1080), 12, 50.03, (0, 440, 4056, 2160)),
        Mode((2028, 1520), 12, 40.01, (0, 0, 4056, 3040)),
        Mode((4056, 3040), 12, 10.0, (0, 0, 4056, 3040)),
    )
)
GLOBAL_SHUTTER = Sensor((Mode((1456, 1088), 10, 60.38, (0, 0, 1456, 1088)),))
USB = Sensor((), usb_formats=("MJPEG", "YUYV"))
