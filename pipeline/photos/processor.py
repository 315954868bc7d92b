"""Answers requests about photos, one at a time."""

from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.messages import Analyse, Enrol, Enrolled, PhotoAnalysis, Refused
from pipeline.matching import scoring
from pipeline.matching.gallery import Gallery
from pipeline.photos import jpeg
from pipeline.photos.analysis import analyse
from pipeline.photos.enrolment import enrol


class PhotoProcessor:
    """Has networks of its own, so that a large photo never holds up a camera."""

    def __init__(self, gallery: Gallery) -> None:
        self._gallery = gallery
        self._finder = FaceFinder(max_views=1)
        self._recogniser = Recogniser()

    def answer(self, order: Enrol | Analyse) -> Enrolled | PhotoAnalysis | Refused:
        try:
            if isinstance(order, Analyse):
                photo = jpeg.decode(order.jpeg)
                return analyse(photo, order, self._finder, self._recogniser, self._gallery)
            done = enrol(order.jpeg, self._finder, self._recogniser)
        except jpeg.PhotoRefused as refusal:
            return Refused(order.request, refusal.fault, str(refusal))
        return Enrolled(order.request, done.photo, done.portrait, scoring.pack(done.template))
