"""Answers requests about photos, one at a time."""

from dataclasses import replace

from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.faces.spoofing import SpoofDetector
from pipeline.ipc.messages import Analyse, Enrol, Enrolled, PhotoAnalysis, Refused
from pipeline.matching import scoring
from pipeline.matching.evidence import Probe
from pipeline.matching.gallery import Gallery
from pipeline.photos import jpeg
from pipeline.photos.analysis import analyse
from pipeline.photos.enrolment import enrol
from pipeline.photos.subject import subject_alone


class PhotoProcessor:
    """Enrols and analyses uploaded photos in the vision process.

    It has a detector of its own, so that a large photo never holds up a camera.
    """

    def __init__(self, gallery: Gallery, recogniser: Recogniser) -> None:
        self._gallery = gallery
        self._finder = FaceFinder(max_views=1)
        self._recogniser = recogniser

    def answer(
        self, command: Enrol | Analyse, detector: SpoofDetector | None = None
    ) -> Enrolled | PhotoAnalysis | Refused:
        try:
            if isinstance(command, Analyse):
                photo = jpeg.decode(command.jpeg)
                photo = replace(photo, size=command.size or photo.size)
                return analyse(
                    photo, command, self._finder, self._recogniser, self._gallery, detector
                )
            data = command.jpeg
            if command.subject:
                data = subject_alone(data, command.subject, self._finder)
            enrolled = enrol(data, self._finder, self._recogniser)
        except jpeg.PhotoRefused as refusal:
            return Refused(command.request, refusal.fault, str(refusal))
        gallery = self._gallery
        return Enrolled(
            command.request,
            enrolled.photo,
            enrolled.portrait,
            scoring.pack(enrolled.template),
            gallery.embedder.model,
            gallery.search(Probe(gallery.embedder, enrolled.template), 2),
            gallery.resemblance,
        )
