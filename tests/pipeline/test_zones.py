import subprocess
import sys

import av
import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.decoder import raw_frame
from harness import faces
from harness.rig import CAMERA, Rig
from pipeline.faces.finder import FaceFinder
from pipeline.faces.quality import face_size
from pipeline.ipc.messages import Requirements, Zones
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter
from pipeline.zones.zone_map import covered_cells

LEFT_HALF = ((0, 0), (0.5, 1))
FRACTIONS = st.floats(0, 1)


def rig_with(**zones):
    rig = Rig()
    rig.requirements[CAMERA] = Requirements(zones=Zones(**zones))
    return rig


def face_at(left, person=1, scale=1.0):
    return faces.room((faces.enlarged(faces.orl(person), scale), left, 60))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(FRACTIONS, FRACTIONS), min_size=3, max_size=7))
def test_a_polygon_covers_each_pixel_that_it_touches_and_no_distant_one(polygon):
    cells = covered_cells((tuple(polygon),), (23, 17))
    points = np.array(polygon) * (23, 17)
    for start, end in zip(points, np.roll(points, 1, axis=0), strict=True):
        for x, y in np.linspace(start, end, 30):
            if min(x % 1, -x % 1, y % 1, -y % 1) > 1e-6:
                assert cells[int(y), int(x)]
    outline, hull = points.astype(np.float32), cv2.convexHull(points.astype(np.float32))
    for (row, column), is_covered in np.ndenumerate(cells):
        centre = column + 0.5, row + 0.5
        assert is_covered or cv2.pointPolygonTest(outline, centre, measureDist=True) < 1e-3
        assert not is_covered or cv2.pointPolygonTest(hull, centre, measureDist=True) > -0.72


@pytest.mark.parametrize(("layout", "black"), [("yuv420p", 16), ("yuvj420p", 0)])
@pytest.mark.parametrize("size", [(100, 60), (101, 61)])
def test_a_mask_is_black_rounded_outwards_and_leaves_the_decoders_frame_alone(layout, black, size):
    red = np.full((size[1], size[0], 3), (0, 0, 255), np.uint8)
    frame = raw_frame(av.VideoFrame.from_ndarray(red, format="bgr24").reformat(format=layout))
    before = [bytes(plane) for plane in frame.planes]
    ring = RingWriter("c", (((0.515, 0.52), (1, 1)),))
    for _ in range(2):
        picture = RingReader().copy(ring.write(frame, 0))
        pixels = picture.scaled(size)
        assert (picture.luma[30:, 52:] == black).all()
        assert pixels[32:, 54:].max() == 0
        assert min(pixels[:28, :, 2].min(), pixels[:, :48, 2].min()) > 240
    assert [bytes(plane) for plane in frame.planes] == before


def test_masks_load_neither_numpy_nor_opencv_in_capture():
    code = "import sys, pipeline.capture; print({'numpy', 'cv2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_poster_is_not_reported_or_embedded_though_it_is_the_largest_face():
    rig = rig_with(ignore=(LEFT_HALF,))
    rig.enrol(1, faces.orl_jpeg(1))
    rig.enrol(2, faces.orl_jpeg(2))
    scene = faces.room((faces.enlarged(faces.orl(1), 1.8), 30, 30), (faces.orl(2), 330, 60))
    for _ in range(5):
        assert [seen.identity.person for seen in rig.show(scene).faces] == [2]


def test_motion_in_an_ignored_area_runs_no_network(monkeypatch):
    rig = rig_with(ignore=(LEFT_HALF,))
    rig.show(face_at(10))
    monkeypatch.setattr("pipeline.models.network.Network.run", None)
    assert not any(rig.show(face_at(10 + 5 * step)).faces for step in range(25))


def test_no_close_up_is_spent_on_an_ignored_face(monkeypatch):
    monkeypatch.setattr(FaceFinder, "follow", None)
    assert not rig_with(ignore=(LEFT_HALF,)).show(face_at(40)).faces


def test_a_face_that_sways_at_the_edge_of_an_area_neither_flickers_nor_changes_track():
    rig = rig_with(ignore=(LEFT_HALF,))
    assert not rig.show(face_at(180)).faces
    swaying = [rig.show(face_at(left)).faces for left in (202, 188) * 8]
    assert len({seen.track for (seen,) in swaying}) == 1
    assert min(seen.face.box.centre[0] for (seen,) in swaying) < 240
    assert not [rig.show(face_at(left)) for left in (180, 170, 160)][-1].faces


def test_a_small_face_counts_from_the_least_size_on_and_then_does_not_flicker():
    (seen,) = Rig().show(face_at(200)).faces
    rig = rig_with(min_face_size=round(face_size(seen.face)))
    far = rig.show(face_at(200, scale=0.9))
    assert (far.faces, len(far.bystanders)) == ([], 1)
    assert all(rig.show(face_at(200, scale=scale)).faces for scale in (1.08, 0.94) * 5)
    assert not rig.show(face_at(200, scale=0.75)).faces


def test_new_zones_hold_at_once_in_a_still_picture():
    rig = Rig()
    for zones, count in [(Zones(), 1), (Zones(ignore=(LEFT_HALF,)), 0), (Zones(), 1)]:
        rig.requirements[CAMERA] = Requirements(zones=zones)
        rig.now += 0.2
        assert len(rig.show(face_at(40)).faces) == count


@pytest.mark.parametrize("person", [1, 2, 3])
def test_a_face_is_dropped_before_a_mask_reaches_its_eyes(person):
    rig, lefts = rig_with(masks=(LEFT_HALF,)), range(270, 170, -4)
    eye = Rig().show(face_at(270, person)).faces[0].face.points[0][0] - 270
    counted = []
    for left in lefts:
        scene = face_at(left, person)
        scene[:, :240] = 0
        counted += [left] if rig.show(scene).faces else []
    assert counted[0] == 270
    assert counted[-1] + eye > 245
