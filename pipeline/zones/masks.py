"""Blacks out privacy masks in the capture process."""

import mmap

from pipeline.ipc.messages import FrameNotice
from pipeline.zones.areas import Areas, spans

_BLACK, _FULL_RANGE_BLACK, _NO_COLOUR = 16, 0, 128


class PrivacyMasks:
    """Paints one camera's masks. The runs of bytes are worked out once for each frame layout."""

    def __init__(self, areas: Areas) -> None:
        self._areas = areas
        self._layout: object = None
        self._runs: list[tuple[slice, memoryview]] = []

    def paint(self, memory: mmap.mmap, frame: FrameNotice) -> None:
        planes = [(offset - frame.slot, stride) for offset, stride in frame.planes]
        if (layout := (frame.size, planes, frame.full_range)) != self._layout:
            self._layout, self._runs = layout, self._runs_for(frame, planes)
        with memoryview(memory)[frame.slot :] as slot:
            for run, black in self._runs:
                slot[run] = black

    def _runs_for(
        self, frame: FrameNotice, planes: list[tuple[int, int]]
    ) -> list[tuple[slice, memoryview]]:
        (width, height), (luma, *chromas) = frame.size, planes
        black = memoryview(bytes([_FULL_RANGE_BLACK if frame.full_range else _BLACK]) * width)
        no_colour = memoryview(bytes([_NO_COLOUR]) * width)
        runs = []

        def add(plane: tuple[int, int], row: int, start: int, end: int, fill: memoryview) -> None:
            offset = plane[0] + row * plane[1]
            runs.append((slice(offset + start, offset + end), fill[: end - start]))

        # Four pixels share one colour, so they are hidden together.
        for row, start, end in spans(self._areas, frame.size, cell=2):
            for luma_row in range(2 * row, min(2 * row + 2, height)):
                add(luma, luma_row, 2 * start, min(2 * end, width), black)
            for chroma in chromas:
                add(chroma, row, start, end, no_colour)
        return runs
