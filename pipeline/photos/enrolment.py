"""Turns an uploaded photo into what is stored: an upright JPEG, a portrait and a template."""

import math
from dataclasses import dataclass
from functools import partial

from pipeline.faces import quality
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.geometry import Face, Size, fitted
from pipeline.ipc.messages import Flaw, PhotoFault
from pipeline.models.network import Floats
from pipeline.photos import jpeg
from pipeline.photos.analysis import search_photo
from pipeline.photos.crops import crop_face
from pipeline.photos.orientation import SURE_FACE_SCORE, Orientation, upright
from pipeline.pictures import BgrPicture, to_jpeg

MAX_STORED_SIDE = (jpeg.WORKING_SIDE, jpeg.WORKING_SIDE)
_MAX_STORED_BYTES = 1_500_000
_DOMINANCE = 1.5
NO_FACE = "No face."

_REASONS = {
    Flaw.SMALL: "The face is too small: {size} px, and at least {min_size} px are needed.",
    Flaw.BLURRED: "The face is too blurred.",
    Flaw.TURNED: "The face is turned too far from the camera, or is hidden.",
}


@dataclass(frozen=True)
class Enrolment:
    """What is stored for an accepted photo. `portrait` is a JPEG of the face alone."""

    photo: bytes
    portrait: bytes
    template: Floats


def enrol(data: bytes, finder: FaceFinder, recogniser: Recogniser) -> Enrolment:
    """Raises `PhotoRefused`.

    Every check is made on the stored photo itself, and that is stored unchanged when it is
    offered again. So any device accepts it, and gets the same template.
    """
    stored, picture = _storable(data)
    faces = search_photo(finder, picture)
    if (turned := upright(Orientation(0, picture, faces), partial(search_photo, finder))).turns:
        stored, picture = _encoded(turned.picture)
        faces = search_photo(finder, picture)
    face = dominant(faces, picture.size)
    aligned = recogniser.align(picture, face, quality.TO_ENROL)
    if aligned.mesh.presence < 0.5 and face.score < SURE_FACE_SCORE:
        raise jpeg.PhotoRefused(PhotoFault.NO_USABLE_FACE, NO_FACE)
    if aligned.flaw:
        sizes = {"size": int(quality.face_size(face)), "min_size": quality.TO_ENROL.min_size}
        raise jpeg.PhotoRefused(PhotoFault.NO_USABLE_FACE, _REASONS[aligned.flaw].format(**sizes))
    return Enrolment(
        stored, crop_face(picture, face).jpeg, recogniser.template(picture, face, aligned)
    )


def prominence(face: Face, size: Size) -> float:
    """The face's area, discounted steeply by its distance from the picture's centre."""
    x, y = face.box.centre
    distance = math.hypot(x / size[0] - 0.5, y / size[1] - 0.5)
    return face.box.area / (1 + (distance / 0.25) ** 2)


def most_prominent(faces: list[Face], size: Size) -> Face:
    return max(faces, key=lambda face: prominence(face, size))


def dominant(faces: list[Face], size: Size) -> Face:
    if not faces:
        raise jpeg.PhotoRefused(PhotoFault.NO_USABLE_FACE, NO_FACE)
    first, *others = sorted(faces, key=lambda face: -prominence(face, size))
    if others and prominence(first, size) < _DOMINANCE * prominence(others[0], size):
        reason = "Several faces, and none is dominant. Crop the photo to one person."
        raise jpeg.PhotoRefused(PhotoFault.NO_USABLE_FACE, reason)
    return first


def _storable(data: bytes) -> tuple[bytes, BgrPicture]:
    photo = jpeg.decode(data)
    size = fitted(photo.size, MAX_STORED_SIDE)
    if photo.plain and size == photo.size:
        stripped = jpeg.without_metadata(data)
        if stripped and len(stripped) <= _MAX_STORED_BYTES:
            return stripped, photo.picture
    return _encoded(BgrPicture(photo.picture.scaled(size)))


def _encoded(picture: BgrPicture) -> tuple[bytes, BgrPicture]:
    for level in (92, 80, 60, 30):
        if len(data := to_jpeg(picture.pixels, level)) <= _MAX_STORED_BYTES:
            break
    return data, jpeg.decode(data).picture
