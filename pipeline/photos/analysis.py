"""Who is in an uploaded photo."""

from pipeline.faces.finder import SURVEY_SIDE, FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.geometry import Face
from pipeline.ipc.messages import MOST_FACES, Analyse, Analysed, Observation
from pipeline.matching.evidence import Probe
from pipeline.matching.gallery import Gallery
from pipeline.photos import jpeg
from pipeline.photos.crops import cut
from pipeline.pictures import Picture


def search_photo(finder: FaceFinder, picture: Picture) -> list[Face]:
    """Large photos get a closer look than frames do, for the sake of groups."""
    return finder.search(picture, side=min(max(SURVEY_SIDE, max(picture.size) // 3), 896))


def analyse(
    photo: jpeg.Photo, order: Analyse, finder: FaceFinder, recogniser: Recogniser, gallery: Gallery
) -> Analysed:
    picture = photo.picture
    faces = sorted(search_photo(finder, picture), key=lambda face: -face.box.area)
    del faces[min(order.most_faces, MOST_FACES) :]
    threshold = gallery.threshold
    observations = []
    for number, face in enumerate(faces):
        seen = Observation(number, face.mapped(max(photo.size) / max(picture.size)))
        if order.matches:
            aligned = recogniser.align(picture, face)
            seen.flaw = aligned.flaw
            seen.matches = gallery.search(Probe(recogniser.embed(aligned)), order.matches)
            if seen.matches and not seen.flaw and seen.matches[0].score >= threshold:
                seen.identity = seen.matches[0]
        observations.append(seen)
    cuttings = [cut(picture, face) for face in faces if order.cuttings]
    return Analysed(order.request, photo.size, observations, cuttings, threshold)
