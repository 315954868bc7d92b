"""A face cut from its picture, with some room around it."""

from pipeline.geometry import Box, Face, Size, fitted
from pipeline.messages import Cutting
from pipeline.pictures import Picture, to_jpeg


def region_around(
    picture: Picture, face: Face, *, reach: float, most_side: int
) -> tuple[Box, Size]:
    """A square of `reach` times the face, less what is outside the picture, and its cut size."""
    around = Box.square(face.box.centre, reach * face.box.side)
    region = around.clipped(picture.size)
    if not region.area:
        region = around
    return region, fitted((int(region.width), int(region.height)), (most_side, most_side))


def cut(picture: Picture, face: Face, *, most_side: int = 240, quality: int = 85) -> Cutting:
    region, size = region_around(picture, face, reach=1.6, most_side=most_side)
    scale = size[0] / region.width
    inside = face.mapped(scale, (-region.left * scale, -region.top * scale))
    return Cutting(to_jpeg(picture.crop(region, size), quality), size, inside)
