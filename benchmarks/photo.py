"""The time to analyse a decoded photo of one face: detect, align, embed and search."""

from pathlib import Path

import numpy as np

from benchmarks import peers, site
from benchmarks.timing import median_ms
from harness import faces
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.messages import MAX_FACES, Analyse
from pipeline.matching.gallery import Gallery
from pipeline.photos.analysis import analyse
from pipeline.photos.jpeg import Photo
from pipeline.pictures import BgrPicture, Pixels, to_jpeg
from provisioning.evaluation.text import table


def run(data: Path) -> None:
    finder, recogniser, gallery = FaceFinder(max_views=1), Recogniser(), Gallery()
    keys = list(range(site.PEOPLE))
    gallery.add(keys, keys, np.random.default_rng(0).standard_normal((len(keys), 128), np.float32))
    command = Analyse(0, 0, b"", MAX_FACES, matches=1, face_crops=False)

    def limen(pixels: Pixels) -> object:
        picture = BgrPicture(pixels)
        return analyse(Photo(picture, picture.size, True), command, finder, recogniser, gallery)

    sets = {
        "1280x720": faces.clip_frames(data / "video" / site.CLIPS[0], every=5)[10:70],
        "250x250 (LFW)": [faces.read(path) for path in sorted(data.glob("lfw/*/*"))[:60]],
    }
    rows = []
    for name, candidates in sets.items():
        peer = peers.OpenCv()
        photos = [pixels for pixels in candidates if len(peer.detect(pixels)) == 1]
        # In turns, so that a busy spell of the machine falls on both.
        rounds = [[median_ms(work, photos) for work in (limen, peer.recognise)] for _ in range(5)]
        ours, opencv = np.median(rounds, axis=0).tolist()
        dlib = median_ms(peers.Dlib().recognise, photos[:20])
        figures = (f"{ms:.1f}" for ms in (ours, opencv, dlib))
        rows.append((name, *figures, f"{opencv / ours:.2f}", f"{dlib / ours:.1f}"))
    print(table(("median ms", "Limen", "OpenCV", "dlib", "OpenCV/Limen", "dlib/Limen"), rows))

    with site.site(data, {}) as service:
        jpeg = to_jpeg(sets["1280x720"][0])
        over_http = median_ms(lambda _: service.analyse(jpeg), sets["1280x720"])
    print(f"The 1280x720 photo over HTTP, with upload and decoding: {over_http:.1f} ms")
