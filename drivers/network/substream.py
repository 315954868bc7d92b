"""Watches a camera's small second stream for motion, so that its main stream can sleep."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from drivers.decoder import Decoder
from drivers.frame import CameraError
from drivers.sleep import Sleep
from drivers.video import EncodedVideo

_SILENCE_SECONDS = 0.7
_RETRY_SECONDS = (1.0, 4.0, 30.0)


class SubstreamWatcher:
    """A thread that keeps the substream open, until `close`. Its failure is not the camera's."""

    def __init__(
        self, open_video: Callable[[], AbstractContextManager[EncodedVideo]], sleep: Sleep
    ) -> None:
        self._open_video, self._sleep = open_video, sleep
        self._seen_at, self._failures = -math.inf, 0
        self._closed = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def is_watching(self) -> bool:
        return time.monotonic() - self._seen_at < _SILENCE_SECONDS

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                with self._open_video() as video:
                    self._watch(video)
            except CameraError as error:
                self._seen_at = -math.inf
                if not self._closed.is_set():
                    self._sleep.substream_problem = str(error)
                self._closed.wait(_RETRY_SECONDS[min(self._failures, len(_RETRY_SECONDS) - 1)])
                self._failures += 1

    def _watch(self, video: EncodedVideo) -> None:
        decoder = Decoder(video.decoder)
        for packet in video.packets:
            if self._closed.is_set():
                return
            for frame in decoder.decode(packet):
                self._sleep.watch("substream", partial(decoder.raw, frame))
                self._seen_at, self._failures = time.monotonic(), 0
                self._sleep.substream_problem = None
