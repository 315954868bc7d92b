import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import faces
from harness.rig import Rig
from pipeline.geometry import Box
from pipeline.ipc.messages import Zones
from pipeline.pictures import YuvPicture, to_jpeg
from pipeline.stages.motion import MotionThumbnail
from pipeline.stages.search_planner import SearchPlanner
from provisioning.demo.sample import portrait


def thumbnail(size, *patches):
    luma = np.zeros(size[::-1], np.uint8)
    for box in patches:
        luma[box.top : box.bottom, box.left : box.right] = 200
    return MotionThumbnail(YuvPicture([luma] * 3, bt709=False, full_range=True))


@settings(max_examples=40)
@given(st.tuples(st.integers(64, 4096), st.integers(64, 2160)), st.data())
def test_every_change_is_searched_whole_and_at_a_scale_that_shows_a_small_face(size, data):
    corner = st.tuples(st.integers(0, size[0] - 40), st.integers(0, size[1] - 40))
    patches = [Box(x, y, x + 40, y + 40) for x, y in data.draw(st.lists(corner, min_size=1))]
    planner, still = SearchPlanner(size, thumbnail(size), Zones()), thumbnail(size)
    for step in range(12):
        planner.plan(still, [], 0.2 * step, is_urgent=False)
    moved = thumbnail(size, *patches)
    plans = [planner.plan(moved, [], 3 + 0.2 * step, is_urgent=False) for step in range(12)]
    assert not plans[-1]
    assert max(map(len, plans)) <= 3
    sharp = [v.region for plan in plans for v in plan if max(v.size) / v.region.side > 0.31]
    for patch in patches:
        assert any(region.intersection_area(patch) >= 0.8 * patch.area for region in sharp)


@pytest.mark.parametrize("size", [(1280, 720), (2560, 1440)])
def test_a_small_change_costs_a_small_search(size):
    planner, still = SearchPlanner(size, thumbnail(size), Zones()), thumbnail(size)
    for now in (0, 0.14, 0.28):
        planner.plan(still, [], now, is_urgent=False)
    patch = Box(600, 300, 700, 400)
    (view,) = planner.plan(thumbnail(size, patch), [], 0.42, is_urgent=False)
    assert (view.size, view.region.intersection_area(patch)) == ((160, 160), patch.area)
    assert Box(0, 0, *size) in [v.region for v in planner.plan(still, [], 0.56, is_urgent=True)]


def test_a_least_face_size_saves_the_windows():
    size = 2560, 1440
    planner = SearchPlanner(size, thumbnail(size), Zones(min_face_size=64))
    assert len(planner.plan(thumbnail(size, Box(0, 0, *size)), [], 0, is_urgent=False)) == 1


def test_small_faces_in_the_corners_of_four_megapixels_are_found_and_named():
    rig, size = Rig(), (2560, 1440)
    rig.enrol(1, to_jpeg(portrait()))
    rig.show(faces.room(size=size))
    small = faces.enlarged(portrait()[:260, 100:360], 0.38)
    places = [(10, 10), (2450, 20), (30, 1330), (1250, 690)]
    scene = faces.room(*[(small, *place) for place in places], size=size)
    seen = [rig.show(scene).faces for _ in range(12)][-1]
    assert max(each.face.box.area for each in seen) < 42**2
    assert [each.identity.person for each in seen] == [1] * 4
