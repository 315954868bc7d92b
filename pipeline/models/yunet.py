"""YuNet, the face detector."""

import math

import cv2
import numpy as np

from pipeline.geometry import Box, Face, Point, unsuppressed
from pipeline.models import FILES
from pipeline.models.network import Network
from pipeline.pictures import Pixels

_STRIDES = (8, 16, 32)
_MAX_CANDIDATES = 1000


class YuNet:
    """Runs the detection network, and decodes its output into boxes and landmarks.

    It finds faces of about 12 to 450 pixels. A change of input size costs a reallocation.
    """

    def __init__(self) -> None:
        self._network = Network(FILES / "yunet.tflite")

    def detect(self, pixels: Pixels, min_score: float) -> list[Face]:
        """The faces in BGR `pixels` of any size, the most certain first."""
        height, width = pixels.shape[:2]
        if height % 32 or width % 32:
            margins = 0, -height % 32, 0, -width % 32
            pixels = np.asarray(cv2.copyMakeBorder(pixels, *margins, cv2.BORDER_CONSTANT))

        # The score is the geometric mean of two sigmoids, so each must reach its square.
        min_logit = -math.log(1 / min_score**2 - 1)
        candidates = []
        for stride, cells in zip(_STRIDES, self._network.run(pixels), strict=True):
            rows, columns = np.nonzero(cells[..., 1] > min_logit)
            found = zip(rows.tolist(), columns.tolist(), cells[rows, columns].tolist(), strict=True)
            for row, column, cell in found:
                if cell[0] > min_logit:
                    score = ((1 + math.exp(-cell[0])) * (1 + math.exp(-cell[1]))) ** -0.5
                    if score >= min_score:
                        candidates.append((score, stride, column, row, cell))
        candidates.sort(reverse=True)
        del candidates[_MAX_CANDIDATES:]
        boxes = [_box(*candidate[1:]) for candidate in candidates]
        return [
            Face(boxes[n], _points(*candidates[n][1:]), candidates[n][0])
            for n in unsuppressed(boxes)
        ]


def _box(stride: int, column: int, row: int, cell: list[float]) -> Box:
    x, y = (column + cell[2]) * stride, (row + cell[3]) * stride
    half_width, half_height = math.exp(cell[4]) * stride / 2, math.exp(cell[5]) * stride / 2
    return Box(x - half_width, y - half_height, x + half_width, y + half_height)


def _points(stride: int, column: int, row: int, cell: list[float]) -> tuple[Point, ...]:
    return tuple(
        [((column + cell[i]) * stride, (row + cell[i + 1]) * stride) for i in range(6, 16, 2)]
    )
