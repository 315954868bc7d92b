"""Who is in an uploaded photo."""

from contextlib import suppress
from functools import partial

from pipeline.faces.finder import SEARCH_SIDE, FaceFinder
from pipeline.faces.recogniser import NoEmbedding, Recogniser
from pipeline.faces.spoofing import SpoofDetector
from pipeline.geometry import Face
from pipeline.ipc.messages import (
    MAX_FACES,
    NO_MODEL,
    Analyse,
    Doubt,
    Flaw,
    Observation,
    PhotoAnalysis,
    Verdict,
)
from pipeline.matching.evidence import Probe
from pipeline.matching.gallery import Gallery
from pipeline.photos import jpeg
from pipeline.photos.crops import crop_face
from pipeline.photos.orientation import Orientation, upright
from pipeline.pictures import BgrPicture, Picture


def search_photo(finder: FaceFinder, picture: Picture) -> list[Face]:
    """A large photo is searched at a higher resolution than a frame, as it may show a group."""
    return finder.search(picture, side=min(max(SEARCH_SIDE, max(picture.size) // 3), 896))


def search_any_way_up(
    picture: BgrPicture, finder: FaceFinder, recogniser: Recogniser
) -> Orientation:
    """Three more searches are three more chances of a false face, so the mesh must agree."""
    as_it_is = Orientation(0, picture, search_photo(finder, picture))
    if (turned := upright(as_it_is, partial(search_photo, finder))).turns:
        surest = max(turned.faces, key=lambda face: face.score)
        if recogniser.align(turned.picture, surest).mesh.presence > 0.5:
            return turned
    return as_it_is


def judge_photo(
    picture: Picture, face: Face, flaw: Flaw | None, detector: SpoofDetector | None
) -> Verdict:
    """As at a camera, a face that is too poor to be named is not judged."""
    verdict = detector.judge(picture, face) if detector else NO_MODEL
    if not verdict.doubt and flaw:
        return Verdict(doubt=Doubt(flaw.value))
    return verdict


def analyse(
    photo: jpeg.Photo,
    command: Analyse,
    finder: FaceFinder,
    recogniser: Recogniser,
    gallery: Gallery,
    detector: SpoofDetector | None = None,
) -> PhotoAnalysis:
    found = search_any_way_up(photo.picture, finder, recogniser)
    picture, scale = found.picture, max(photo.size) / max(photo.picture.size)
    faces = sorted(found.faces, key=lambda face: -face.box.area)
    del faces[min(command.max_faces, MAX_FACES) :]
    threshold = gallery.threshold
    observations = []
    for number, face in enumerate(faces):
        observation = Observation(number, found.turned_back(face).mapped(scale))
        if command.matches or command.liveness:
            aligned = recogniser.align(picture, face)
        if command.matches:
            observation.flaw = aligned.flaw
            with suppress(NoEmbedding):
                probe = Probe(gallery.embedder, recogniser.embed(aligned))
                observation.matches = gallery.search(probe, command.matches)
            if (
                observation.matches
                and not observation.flaw
                and observation.matches[0].score >= threshold
            ):
                observation.identity = observation.matches[0]
        if command.liveness:
            observation.liveness = judge_photo(picture, face, aligned.flaw, detector)
        observations.append(observation)
    face_crops = [crop_face(picture, face) for face in faces if command.face_crops]
    return PhotoAnalysis(command.request, photo.size, observations, face_crops, threshold)
