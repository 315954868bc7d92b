"""Converts persons, photos, cameras and faces to the JSON types of `limen_client.wire`."""

from collections.abc import Sequence
from typing import TypeVar

from appliance.cameras.camera import Camera
from appliance.cameras.frame import Jpeg
from appliance.persons.records import Person, Photo
from appliance.persons.warnings import PhotoWarning
from limen_client import wire
from pipeline.geometry import Face, Size
from pipeline.ipc.messages import Verdict

R = TypeVar("R", bound=wire.Rectangle)


def of_person(person: Person) -> wire.Person:
    return wire.Person(person.id, person.created_at, person.modified_at, person.name)


def of_photo(photo: Photo, warnings: Sequence[PhotoWarning] = ()) -> wire.Photo:
    listed = [
        wire.PhotoWarning(each.kind.value, round(each.score, 4), each.message, each.other_id)
        for each in warnings
    ]
    return wire.Photo(photo.id, photo.created_at, photo.sampled_from is not None, listed or None)


def of_camera(camera: Camera) -> wire.Camera:
    return wire.Camera(camera.id, camera.settings.active, camera.health.running)


def of_jpeg(jpeg: Jpeg | None) -> wire.Image | None:
    return wire.Image("image/jpeg", jpeg.base64) if jpeg else None


def of_verdict(verdict: Verdict | None) -> wire.Liveness | None:
    if verdict is None:
        return None
    score = verdict.score and round(verdict.score, 4)
    return wire.Liveness(verdict.live, score, verdict.doubt and verdict.doubt.value)


def of_face(kind: type[R], face: Face, size: Size, scale: float = 1.0) -> R:
    """`size` is that of the picture after scaling; no position lies outside it."""
    width, height = size
    box, (left_eye, right_eye) = face.box, face.points[:2]
    left, right, left_x, right_x = [
        min(max(round(x * scale), 0), width)
        for x in (box.left, box.right, left_eye[0], right_eye[0])
    ]
    top, bottom, left_y, right_y = [
        min(max(round(y * scale), 0), height)
        for y in (box.top, box.bottom, left_eye[1], right_eye[1])
    ]
    return kind(top, left, right, bottom, left_y, left_x, right_y, right_x)
