"""A frame in the main process, and the JPEGs made from it."""

import base64
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import cached_property

import trio

from appliance.monitoring.metrics import Metrics
from appliance.support.clock import wall_ms
from pipeline.geometry import Face, Size, fitted
from pipeline.ipc.messages import FrameNotice
from pipeline.ipc.ring_reader import RingReader
from pipeline.photos.crops import crop_face
from pipeline.pictures import Picture, to_jpeg
from pipeline.zones.areas import Areas


class Jpeg:
    """An encoded picture whose Base64 is computed once, however many clients get it."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    @cached_property
    def base64(self) -> str:
        return base64.b64encode(self.data).decode()


class Frame:
    """One captured picture, shared by all clients of its camera.

    Each JPEG of it is encoded once, when it is first asked for. It has no pixels and no JPEGs
    from the moment that it `is_withdrawn`, whoever holds it.
    """

    def __init__(
        self,
        notice: FrameNotice,
        reader: RingReader,
        metrics: Metrics,
        is_withdrawn: Callable[[], bool] = lambda: False,
        ignored: Areas = (),
    ) -> None:
        self.notice = notice
        self.timestamp = wall_ms(notice.captured_at)
        self.is_withdrawn, self.ignored = is_withdrawn, ignored
        self._picture: Picture | None = None
        self._reader, self._metrics = reader, metrics
        self._jpegs: dict[Hashable, Jpeg] = {}
        self._encoding: defaultdict[Hashable, trio.Lock] = defaultdict(trio.Lock)

    @property
    def picture(self) -> Picture | None:
        return None if self.is_withdrawn() else self._picture

    def keep(self) -> None:
        """Copy the pixels before the camera overwrites them. Without this, there is no JPEG."""
        self._picture = self._picture or self._reader.copy(self.notice)

    def size_within(self, bounds: Size | None) -> Size:
        return fitted(self.notice.size, bounds) if bounds else self.notice.size

    async def jpeg(self, bounds: Size | None) -> Jpeg | None:
        size = self.size_within(bounds)
        return await self._encoded(size, lambda picture: to_jpeg(picture.scaled(size), 80))

    async def face_crop(self, face: Face) -> Jpeg | None:
        return await self._encoded(face, lambda picture: crop_face(picture, face).jpeg)

    async def _encoded(self, key: Hashable, encode: Callable[[Picture], bytes]) -> Jpeg | None:
        if (picture := self.picture) and key not in self._jpegs:
            async with self._encoding[key]:
                if key not in self._jpegs:
                    self._jpegs[key] = Jpeg(await trio.to_thread.run_sync(encode, picture))
                    self._metrics.pictures_encoded.inc()
        return None if self.is_withdrawn() else self._jpegs.get(key)
