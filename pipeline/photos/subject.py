"""Makes a snapshot show its own subject alone, so that no other face can be enrolled from it."""

from pipeline.faces.finder import FaceFinder
from pipeline.geometry import Box
from pipeline.ipc.messages import PhotoFault
from pipeline.photos import jpeg
from pipeline.photos.analysis import search_photo
from pipeline.photos.crops import cover
from pipeline.pictures import to_jpeg


def subject_alone(data: bytes, subject: Box, finder: FaceFinder) -> bytes:
    """Covers every face but the one whose centre lies in `subject`. Raises `PhotoRefused`.

    The picture itself is changed, because another device or embedder will search it again.
    """
    picture = jpeg.decode(data).picture
    faces = search_photo(finder, picture)
    others = [face for face in faces if not subject.contains(face.box.centre)]
    if (found := len(faces) - len(others)) != 1:
        reason = (
            "The snapshot shows several faces, and it is not clear whose visit it is."
            if found
            else "No face. It may have been covered in the snapshot."
        )
        raise jpeg.PhotoRefused(PhotoFault.NO_USABLE_FACE, reason)
    if not others:
        return data
    pixels = picture.pixels.copy()
    cover(pixels, [face.box for face in others])
    return to_jpeg(pixels, 95)
