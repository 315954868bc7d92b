"""Tells a face from a print or a screen in one picture, with the model that the site has added."""

from pathlib import Path

import cv2
import numpy as np

from pipeline.faces.quality import face_size
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import Doubt, Verdict
from pipeline.models.added import AddedNetwork, ModelFault
from pipeline.pictures import Picture, Pixels

# Beyond these limits the model takes many attacks for live faces, or the reverse.
MIN_SIZE = 64
_MIN_HIGHLIGHTS = 50  # of 255. Unlike the mean, highlights depend little on the colour of the skin.
_MIN_CHROMA = 4.0
_MIN_COLOUR_VARIETY = 1.6
_THUMBNAIL = (16, 16)


class SpoofDetector:
    """Gives the probability that a face is live, or says why it cannot."""

    def __init__(self, path: Path) -> None:
        """Raises `ModelFault` unless the model passes its self-test."""
        self._network = AddedNetwork(path)
        description = self._network.record.description
        if description.output is None or isinstance(description.crop, str):
            raise ModelFault(f"The model {path.stem} is not a liveness model.")
        self._size, self._reach = description.input.size, description.crop
        self._live_class = description.output.live_class
        self.threshold = description.output.threshold

    def judge(self, picture: Picture, face: Face) -> Verdict:
        if doubt := doubt_about(picture, face):
            return Verdict(doubt=doubt)
        score = self.score(picture, face)
        return Verdict(score >= self.threshold, score)

    def score(self, picture: Picture, face: Face) -> float:
        """The model's answer, even for a face that it is no good at."""
        region = _surroundings(picture, face.box, self._reach)
        output = self._network.run(picture.crop(region, (self._size, self._size)))
        if not np.isfinite(output).all():
            return 0.0
        if not self._network.record.gives_probabilities:
            output = np.exp(output - output.max())
        return float(output[self._live_class] / output.sum())


def doubt_about(picture: Picture, face: Face) -> Doubt | None:
    if face_size(face) < MIN_SIZE:
        return Doubt.SMALL
    inner, around = (
        _luma_and_chroma(picture.crop(_surroundings(picture, face.box, reach), _THUMBNAIL))
        for reach in (0.7, 2.5)
    )
    if np.percentile(inner[:, 0], 90) < _MIN_HIGHLIGHTS:
        return Doubt.DARK
    chroma = np.linalg.norm(inner[:, 1:], axis=1).mean()
    if chroma < _MIN_CHROMA or max(map(_colour_variety, (inner, around))) < _MIN_COLOUR_VARIETY:
        return Doubt.GREY
    return None


def _surroundings(picture: Picture, box: Box, reach: float) -> Box:
    """The box times `reach`, shrunk and shifted to stay in the picture, as in training."""
    reach = min(reach, picture.size[0] / box.width, picture.size[1] / box.height)
    width, height = max(int(reach * box.width), 2), max(int(reach * box.height), 2)
    left, top = round(box.centre[0] - width / 2), round(box.centre[1] - height / 2)
    return Box(left, top, left + width, top + height).moved_into(picture.size)


def _luma_and_chroma(pixels: Pixels) -> np.ndarray:
    """(n, 3), in which grey has a chroma of 0."""
    return np.subtract(cv2.cvtColor(pixels, cv2.COLOR_BGR2YCrCb).reshape(-1, 3), [0.0, 128, 128])


def _colour_variety(colours: np.ndarray) -> float:
    """The chroma that luma does not explain. A tinted picture, as by infrared light, has none."""
    basis, chroma = np.column_stack([colours[:, 0], np.ones(len(colours))]), colours[:, 1:]
    unexplained = chroma - basis @ np.linalg.lstsq(basis, chroma, rcond=None)[0]
    return float(np.linalg.norm(unexplained, axis=1).mean())
