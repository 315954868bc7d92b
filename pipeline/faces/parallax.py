"""Tells a head that has turned from a picture that has been tilted.

Two views of anything flat are related by a homography. On a head, the nose stands out of every
plane, so after the best homography it is still displaced, in the direction of the turn.

The mesh cannot measure this: shown a tilted photo, it reports the points of a turned head. It
only gives a first guess here, and the displacement is measured on the pixels, by optical flow.
"""

import cv2
import numpy as np

from pipeline.geometry import Point
from pipeline.models.mesh import Mesh
from pipeline.models.network import Floats
from pipeline.pictures import Affine, Picture, Pixels, similarity

SIDE = 128
EYE_SPAN = 62  # pixels between the outer corners of the eyes, in a view
_INNER = np.s_[30:100, 34:94]
_UNRELATED, _FLAT = 0.2, 0.87  # correlations; a turned head gives 0.3 to 0.8, a picture 0.95
# Indices into the mesh: the outer eye corners, the nose, and then the rest of the face, without
# its rim, which a turn hides.
_NOSE = [1, 4, 5, 195, 19, 45, 275]
_REST = [133, 362, 70, 300, 105, 334, 107, 336, 9, 151, 69, 299, 111, 340, 118, 347, 50, 280]
_REST += [205, 425, 207, 427, 61, 291, 0, 17, 212, 432, 199, 211, 431, 159, 386, 145, 374]
_OF_THE_PLANE = [33, 263, *_NOSE, *_REST]
_IS_NOSE = np.isin(_OF_THE_PLANE, _NOSE)
# The points that `depth` follows. The halves mirror each other, and are the picture's.
MIDLINE = [9, 168, 197, 5, 4, 2, 0, 17, 200]
LEFT_HALF = [33, 133, 107, 105, 70, 98, 61, 205, 118, 188, 40]
RIGHT_HALF = [263, 362, 336, 334, 300, 327, 291, 425, 347, 412, 270]
POINTS = list(dict.fromkeys([*_OF_THE_PLANE, *MIDLINE, *LEFT_HALF, *RIGHT_HALF]))
_PLANE = np.s_[: len(_OF_THE_PLANE)]


def pack(mesh: Mesh) -> bytes:
    """The points that a `ParallaxView` needs."""
    return mesh.points[POINTS, :2].astype("<f4").tobytes()


class ParallaxView:
    """One view of a face, to be compared with a later one for signs of depth.

    It is a small grey copy of the face, with room around it.
    """

    def __init__(self, picture: Picture, landmarks: bytes) -> None:
        points = np.frombuffer(landmarks, "<c8")
        eyes = complex(points[1] - points[0])
        # The face's height is the better measure once a turn has narrowed it.
        scale = EYE_SPAN / max(abs(eyes), 0.66 * float(np.ptp(points.imag)), 1.0)
        rotation = scale * eyes.conjugate() / (abs(eyes) or 1)
        shift = complex(SIDE / 2, SIDE / 2) - rotation * complex(points[_PLANE].mean())
        moved = rotation * points + shift
        self.points: Floats = np.column_stack([moved.real, moved.imag]).astype(np.float32)
        self.detail = _local_contrast(
            picture.warp(similarity(rotation, shift), (SIDE, SIDE), grey=True)
        )

    def parallax(self, turned: "ParallaxView") -> Point:
        """How far the nose has moved out of the face's plane: right and up, in eye spans.

        A head turned by 30 degrees gives about 0.08. It is (0, 0) if one plane explains the whole
        change, and also if the views have too little in common to tell.
        """
        before, after = self.points[_PLANE], turned.points[_PLANE]
        best = (-1.0, 0.0, 0.0)
        # A fit that fails to converge would look like depth, so three first guesses are tried.
        for guess in (
            _affine(before, after),
            _affine(before[~_IS_NOSE], after[~_IS_NOSE]),
            cv2.findHomography(before[~_IS_NOSE], after[~_IS_NOSE])[0],
        ):
            if guess is not None and best[0] < _FLAT:
                best = max(best, self._fit_plane(turned, np.asarray(guess)))
        fit, right, up = best
        return (right, up) if _UNRELATED < fit < _FLAT else (0.0, 0.0)

    def _fit_plane(self, turned: "ParallaxView", plane: Affine) -> tuple[float, float, float]:
        """How well the refined plane explains the face (-1 to 1), and where it leaves the nose."""
        before = self.points[_PLANE]
        for last in (False, False, True):
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            flattened = cv2.warpPerspective(
                turned.detail, plane, (SIDE, SIDE), flags=flags, borderValue=(128,)
            )
            flow = cv2.calcOpticalFlowPyrLK(
                self.detail,
                flattened,
                before,
                before.copy(),
                winSize=(15, 15),
                maxLevel=1 if last else 2,
                criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.05),
            )
            after = np.asarray(flow[0])
            if not last:
                rest = before[~_IS_NOSE], after[~_IS_NOSE]
                correction = cv2.findHomography(*rest, cv2.RANSAC, 3, maxIters=60)[0]
                plane = plane if correction is None else plane @ np.asarray(correction)
        moves = (after - before) / EYE_SPAN
        right, down = np.median(moves[_IS_NOSE], axis=0) - np.median(moves[~_IS_NOSE], axis=0)
        fit = cv2.matchTemplate(self.detail[_INNER], flattened[_INNER], cv2.TM_CCOEFF_NORMED)
        return float(fit.item()), float(right), -float(down)


def _affine(source: Floats, target: Floats) -> Affine:
    """The least-squares affine map from `source` to `target`, as a (3, 3) homography."""
    fitted = np.linalg.lstsq(np.column_stack([source, np.ones(len(source))]), target, rcond=None)[0]
    return np.vstack([fitted.T, [0, 0, 1]])


def _local_contrast(grey: Pixels) -> Pixels:
    """Normalises the contrast, so that a change of light or a glare is not taken for movement."""
    detail = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 0.8)
    detail = cv2.subtract(detail, cv2.blur(detail, (15, 15)))
    strength = np.sqrt(cv2.blur(detail * detail, (21, 21)) + 9)
    return np.asarray(np.clip(128 + 45 * detail / strength, 0, 255), np.uint8)
