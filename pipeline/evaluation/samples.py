"""Embeds a set of labelled photos."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.models.network import Floats
from pipeline.photos import enrolment, jpeg
from pipeline.photos.analysis import search_photo


@dataclass
class Subject:
    """The embeddings of one person's photos in an evaluation.

    `template` is of their first photo that can be enrolled. `probes` are their other photos,
    embedded as in a photo analysis; None stands for one with no usable face. `first` is the
    enrolled photo embedded as a probe, for impostor trials.
    """

    name: str
    template: Floats | None = None
    first: Floats | None = None
    probes: list[Floats | None] = field(default_factory=list)
    problems: list[tuple[Path, str]] = field(default_factory=list)

    @property
    def embeddings(self) -> list[Floats]:
        """Those of all their photos that have a usable face."""
        return [each for each in (self.first, *self.probes) if each is not None]


class _Networks(threading.local):
    """Gives each thread its own networks, so that none waits for another."""

    def __init__(self, embedder: EmbedderConfig | None) -> None:
        self.finder, self.recogniser = FaceFinder(max_views=1), Recogniser(embedder)


def embed_subjects(
    people: Mapping[str, Sequence[Path]],
    read: Callable[[Path], bytes] = jpeg.read_file,
    *,
    enrol: bool = True,
    embedder: EmbedderConfig | None = None,
) -> Iterator[Subject]:
    """In the order given, on up to four cores. Without `enrol`, every photo is a probe."""
    embed = partial(_embed_subject, read=read, networks=_Networks(embedder), enrol=enrol)
    pool = ThreadPoolExecutor(min(4, len(os.sched_getaffinity(0))))
    try:
        yield from pool.map(embed, people, people.values())
    finally:
        pool.shutdown(cancel_futures=True)


def _embed_subject(
    name: str,
    paths: Sequence[Path],
    *,
    read: Callable[[Path], bytes],
    networks: _Networks,
    enrol: bool,
) -> Subject:
    subject = Subject(name)
    for path in paths:
        try:
            data = read(path)
            probe, problem = _embed_probe(jpeg.decode(data), networks)
        except jpeg.PhotoRefused as refusal:
            subject.problems.append((path, str(refusal)))
            continue
        if enrol and subject.template is None:
            try:
                enrolled = enrolment.enrol(data, networks.finder, networks.recogniser)
                subject.template, subject.first = enrolled.template, probe
                continue
            except jpeg.PhotoRefused as refusal:
                problem = str(refusal)
        subject.probes.append(probe)
        if problem:
            subject.problems.append((path, problem))
    return subject


def _embed_probe(photo: jpeg.Photo, networks: _Networks) -> tuple[Floats | None, str | None]:
    faces = search_photo(networks.finder, photo.picture)
    if not faces:
        return None, enrolment.NO_FACE
    face = enrolment.most_prominent(faces, photo.picture.size)
    aligned = networks.recogniser.align(photo.picture, face)
    if aligned.flaw:
        return None, f"The face is {aligned.flaw.value}, so it is not named."
    return networks.recogniser.embed(aligned), None
