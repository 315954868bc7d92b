"""A face cut from its picture, with some room around it."""

from pipeline.geometry import Box, Face, fitted
from pipeline.messages import Cutting
from pipeline.pictures import Picture, to_jpeg


def cut(picture: Picture, face: Face, *, most_side: int = 240, quality: int = 85) -> Cutting:
    around = Box.square(face.box.centre, 1.6 * face.box.side)
    region = around.clipped(picture.size)
    if not region.area:
        region = around
    size = fitted((int(region.width), int(region.height)), (most_side, most_side))
    scale = size[0] / region.width
    inside = face.mapped(scale, (-region.left * scale, -region.top * scale))
    return Cutting(to_jpeg(picture.crop(region, size), quality), size, inside)
