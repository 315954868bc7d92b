"""Checks that the models work, and how fast."""

import statistics
import time
from collections.abc import Iterator

import cv2

from pipeline import scoring
from pipeline.finder import FaceFinder
from pipeline.models.network import Floats
from pipeline.photos.enrolment import enrol
from pipeline.pictures import BgrPicture
from pipeline.recogniser import Recogniser
from provisioning import sample
from provisioning.doctor.findings import Finding, judged

_REINSTALL = "Install Limen again: pip install --force-reinstall, with its wheel."
_SLOW_MS = 400


def check_recognition() -> Iterator[Finding]:
    cv2.setNumThreads(1)
    try:
        finder, recogniser, picture = FaceFinder(), Recogniser(), BgrPicture(sample.portrait())

        def recognise() -> Floats:
            return recogniser.embed(recogniser.align(picture, finder.search(picture)[0]))

        template = enrol(sample.enrolment_photo(), finder, recogniser).template
        score = scoring.score(template, recognise())
    except Exception as error:  # A damaged model can fail in any way at all.
        yield Finding("models", "failed", f"they cannot be run: {error}", _REINSTALL)
        return
    yield judged("models", score > 0.9, f"the sample portrait scores {score:.2f}", _REINSTALL)

    times = []
    for _ in range(7):
        start = time.perf_counter()
        recognise()
        times.append(1000 * (time.perf_counter() - start))
    took = statistics.median(times)
    yield judged(
        "speed",
        took < _SLOW_MS,
        f"{took:.0f} ms to find and embed a face",
        "Look for other busy programs with `top`. On a Pi, `vcgencmd get_throttled` shows heat or "
        "a weak power supply. A lower --fps on the cameras also helps.",
        serious=False,
    )
