"""Face crops: a face cut from its picture, with some room around it."""

from collections.abc import Iterable

from pipeline.geometry import Box, Face, Size, fitted
from pipeline.ipc.messages import FaceCrop
from pipeline.pictures import Picture, Pixels, to_jpeg


def region_around(picture: Picture, face: Face, *, reach: float, max_side: int) -> tuple[Box, Size]:
    """A square of `reach` times the face, clipped to the picture, and the size to scale it to."""
    around = Box.square(face.box.centre, reach * face.box.side)
    region = around.clipped(picture.size)
    if not region.area:
        region = around
    return region, fitted((int(region.width), int(region.height)), (max_side, max_side))


def crop_face(picture: Picture, face: Face, *, max_side: int = 240, quality: int = 85) -> FaceCrop:
    region, size = region_around(picture, face, reach=1.6, max_side=max_side)
    scale = size[0] / region.width
    inside = face.mapped(scale, (-region.left * scale, -region.top * scale))
    return FaceCrop(to_jpeg(picture.crop(region, size), quality), size, inside)


def crop_without_others(picture: Picture, face: Face, hidden: Iterable[Face]) -> tuple[Pixels, Box]:
    """The head and shoulders, with the `hidden` faces covered, and where in that `face` lies."""
    region, size = region_around(picture, face, reach=2.4, max_side=480)
    pixels, scale = picture.crop(region, size).copy(), size[0] / region.width
    offset = -region.left * scale, -region.top * scale
    cover(pixels, [other.mapped(scale, offset).box for other in hidden])
    return pixels, face.mapped(scale, offset).box


def cover(pixels: Pixels, faces: Iterable[Box]) -> None:
    """Paints a grey patch over each."""
    for box in faces:
        patch = Box.square(box.centre, 1.2 * box.side).clipped((pixels.shape[1], pixels.shape[0]))
        pixels[int(patch.top) : int(patch.bottom), int(patch.left) : int(patch.right)] = 128
