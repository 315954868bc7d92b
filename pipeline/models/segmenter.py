"""MediaPipe's selfie segmentation, which tells a person from their background."""

import cv2
import numpy as np

from pipeline.models import FILES
from pipeline.models.network import Floats, Network
from pipeline.pictures import Pixels, resized

_SIDE = 256


def segment_person(pixels: Pixels) -> Floats:
    """0 to 1 for each pixel of a head-and-shoulders picture: the mean with its mirror image's."""
    network, rgb = Network(FILES / "segmenter.tflite"), resized(pixels, (_SIDE, _SIDE))[..., ::-1]
    straight, mirrored = (network.run(view, 1 / 255)[0] for view in (rgb, rgb[:, ::-1]))
    return np.asarray(cv2.resize((straight + mirrored[:, ::-1]) / 2, pixels.shape[1::-1]))
