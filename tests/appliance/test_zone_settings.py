import itertools
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from appliance.cameras import records
from appliance.cameras.feed import AnalysedFrame
from appliance.cameras.frame import Frame
from appliance.errors import Invalid
from appliance.events.recorder import EventRecorder
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.settings.loading import parse
from appliance.settings.schema import CameraSettings, LibrarySettings
from appliance.settings.zones import turned
from drivers.address import Options
from drivers.adjust import transform
from harness.rig import as_frame
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import FrameAnalysis, Match, Observation
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter

CORNER = (((0.1, 0.2), (0.4, 0.5)),)
VIEWS = [Options(rotation=r, mirror=m) for r in (0, 90, 180, 270) for m in (False, True)]


@pytest.mark.parametrize(
    ("areas", "cause"),
    [
        ([[[0, 0], [640, 360]]], r"area 1 of ignore has the corner \[640, 360\]; give fractions"),
        ([[[0, 0], [float("nan"), 1]]], "give fractions"),
        ([[[0, 0], [1, 1]], [[0.2, 0], [0.2, 1]]], "area 2 of ignore covers nothing"),
        ([[[0, 0], [0.5, 0.5], [1, 1]]], "covers nothing"),
        ([[[0, 0]]], r"ignore\[0\]: .* length >= 2"),
        ([[0, 0], [1, 1]], r"ignore\[0\]\[0\]: Expected `array`"),
        ([[[0, 0], [1, 1]]] * 17, "length <= 16"),
        ([[[0, 0], [1, 1], [0, 1]] * 11], "length <= 32"),
    ],
)
def test_a_bad_area_is_refused_with_its_cause(areas, cause):
    with pytest.raises(Invalid, match=cause):
        parse({"url": "replay:a", "ignore": areas}, CameraSettings, "The camera")


def test_a_camera_without_zones_is_stored_as_before():
    fields = {"url": "replay:a", "ignore": [], "privacy_masks": [], "min_face_size": 0}
    assert msgspec.json.encode(parse(fields, CameraSettings, "")) == b'{"url":"replay:a"}'


def test_a_turned_mask_hides_the_same_thing_under_every_rotation_and_mirror():
    scene = np.full((40, 80, 3), 100, np.uint8)
    scene[8:20, 8:32] = 255
    for before, after in itertools.product(VIEWS, VIEWS):
        masks = turned(turned(CORNER, Options(), before), before, after)
        notice = RingWriter("c", masks).write(transform(as_frame(scene), after), 0)
        luma = RingReader().copy(notice).luma
        assert luma.max() == 100
        assert np.count_nonzero(luma == 0) < 1.5 * 12 * 24


def test_masks_that_were_drawn_outlast_an_edit_of_the_file_unless_it_gives_its_own():
    def masks(**in_file):
        stored = msgspec.json.encode(CameraSettings("replay:a", privacy_masks=CORNER))
        tx = SimpleNamespace(rows=lambda _: [("door", stored, "of an earlier file")])
        (camera,) = records.in_effect(tx, {"door": CameraSettings("replay:b", **in_file)}).values()
        assert camera.url == "replay:b"
        return camera.privacy_masks

    assert masks() == CORNER
    assert masks(mirror=True) == (((0.9, 0.2), (0.6, 0.5)),)
    assert masks(privacy_masks=(((0, 0), (1, 1)),)) == (((0, 0), (1, 1)),)


def test_a_snapshot_hides_ignored_areas_and_ignored_faces_but_not_its_subject():
    roster, snapshots = Roster(None), []
    roster.persons[1], roster.photos[1] = "ada", "1"
    history, outbox = SimpleNamespace(add=snapshots.append), SimpleNamespace(put=lambda *_, **__: 0)
    notice = RingWriter("door").write(as_frame(np.full((240, 240, 3), 255, np.uint8)), 0)
    subject = Observation(1, Face(Box(70, 70, 170, 170), (), 1), identity=Match(1, 1, 0.9))
    analysis = FrameAnalysis(notice, [subject], bystanders=[Face(Box(200, 0, 230, 30), (), 1)])
    frame = Frame(notice, RingReader(), Metrics(), ignored=(((0, 0), (0.4, 1)),))
    EventRecorder(LibrarySettings(), roster, history, outbox).record_frame(
        AnalysedFrame(frame, analysis)
    )
    pixels = snapshots[0].pixels
    assert (pixels[:, :70] == 128).all()
    assert (pixels[:30, 200:230] == 128).all()
    assert (pixels[70:170, 70:] > 250).all()
