"""How often small, moving faces in 4 megapixels are named on video, and in a photo of the frame."""

from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks import cameras
from drivers.decoder import raw_frame
from harness import encoding, faces
from harness.rig import Rig
from pipeline.faces.finder import FaceFinder
from pipeline.faces.quality import face_size
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.messages import MAX_FACES, Analyse, Observation
from pipeline.photos.analysis import analyse
from pipeline.photos.jpeg import Photo, PhotoRefused
from pipeline.pictures import BgrPicture, Pixels
from provisioning.evaluation.text import table

_SIZES = (36, 39, 48, 64)  # of the faces, in pixels
_GROUPS, _PEOPLE = 8, 6  # Each group is in the picture together, spread over all of it.
_FRAMES, _STEP = 30, 3  # A face moves by so many pixels in each frame.
_COMPARED = (19, 24, 29)  # the frames that are also analysed as photos


def _visitors(data: Path, rig: Rig, finder: FaceFinder) -> list[tuple[Pixels, float]]:
    """Enrols people by one photo, and gives another of each, with the size of its face."""
    visitors: list[tuple[Pixels, float]] = []
    for folder in sorted((data / "lfw").iterdir(), reverse=True):
        if len(photos := sorted(folder.iterdir())) < 2:
            continue
        if len(found := finder.search(BgrPicture(pixels := faces.read(photos[1])))) != 1:
            continue
        try:
            rig.enrol(len(visitors) + 1, photos[0].read_bytes())
        except PhotoRefused:
            continue
        visitors.append((pixels, face_size(found[0])))
        if len(visitors) == _GROUPS * _PEOPLE:
            break
    return visitors


def _filmed(scene: Pixels, group: list[Pixels], seed: int) -> list[av.VideoFrame]:
    """An empty frame, and then the group. It has been through H.264 at 8 Mbit/s."""
    jitter, frames = np.random.default_rng(seed).integers(0, 450, (len(group), 2)), [scene]
    for number in range(_FRAMES):
        frames.append(frame := scene.copy())
        for place, (pixels, (x, y)) in enumerate(zip(group, jitter, strict=True)):
            left, top = place % 3 * 850 + x + number * _STEP, place // 3 * 720 + y
            frame[top : top + len(pixels), left : left + len(pixels)] = pixels
    recording = encoding.record(frames, bit_rate=8_000_000, preset="superfast")
    decoder = av.CodecContext.create("h264", "r")
    return [f for each in [*map(av.Packet, recording.packets), None] for f in decoder.decode(each)]


def _named(observations: list[Observation], people: range) -> set[int]:
    return {each.identity.person for each in observations if each.identity} & set(people)


def run(data: Path) -> None:
    rig, finder, recogniser = Rig(), FaceFinder(), Recogniser()
    visitors, scene = _visitors(data, rig, finder), cameras.empty_scene(data, cameras.H265.size)
    command, rows = Analyse(0, 0, b"", MAX_FACES, matches=1, face_crops=False), []
    for size in _SIZES:
        on_video = in_photos = ever = 0
        for first in range(0, len(visitors), _PEOPLE):
            group = [
                np.asarray(
                    cv2.resize(pixels, None, None, size / side, size / side, cv2.INTER_AREA),
                    np.uint8,
                )
                for pixels, side in visitors[first : first + _PEOPLE]
            ]
            people, seen = range(first + 1, first + _PEOPLE + 1), set[int]()
            rig.now += 60  # so that no evidence is left of their last visit
            for number, frame in enumerate(_filmed(scene, group, first), -1):
                seen |= (names := _named(rig.show(raw_frame(frame)).faces, people))
                if number in _COMPARED:
                    picture = BgrPicture(np.asarray(frame.to_ndarray(format="bgr24"), np.uint8))
                    photo = Photo(picture, picture.size, True)
                    found = analyse(photo, command, finder, recogniser, rig.gallery).faces
                    on_video, in_photos = (
                        on_video + len(names),
                        in_photos + len(_named(found, people)),
                    )
            ever += len(seen)
        chances = len(visitors) * len(_COMPARED)
        shares = on_video / chances, in_photos / chances, ever / len(visitors)
        rows.append((f"{size} px", *(f"{share:.0%}" for share in shares)))
    print(table(("named", "on video", "in a photo", "in the visit"), rows))
