"""What is under way at the very moment of a switch.

The other embedder takes SFace's own numbers, so only the name of the model tells the two apart.
"""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from appliance.cameras.feed import AnalysedFrame, Feed
from appliance.cameras.frame import Frame
from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.events.recorder import Verified
from appliance.fleet import owners
from appliance.fleet.applying import Applier
from appliance.fleet.record import Record, RecordPhoto
from appliance.fleet.signing import Signer
from appliance.monitoring.metrics import Metrics
from appliance.persons import template_records
from appliance.persons.directory import Persons
from appliance.persons.records import Template
from appliance.verification.attempt import Attempt, Claim
from appliance.verification.passive import PassiveCheck
from appliance.verification.throttle import FailureLog, Throttle
from harness import faces
from harness.rig import Rig
from pipeline.faces.recogniser import NoEmbedding
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import Enrolled, FrameAnalysis, FrameNotice, Observation, Requirements
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.strictness import Strictness
from pipeline.models.sface import SFace

OTHER = replace(SFACE, name="other", model="other/1")
FACE, BY_OTHER = map(scoring.pack, scoring.unit(np.random.default_rng(0).standard_normal((2, 128))))


class SwitchingVision:
    """Answers the first photo by SFace, but the device has switched before that answer arrives."""

    def send(self, command):
        pass

    def switch_to(self, config):
        pass

    async def enrol(self, jpeg, *_, **__):
        embedder = self.roster.embedder
        self.roster.switch_to(OTHER, [])
        return Enrolled(0, jpeg, b"", FACE if embedder is SFACE else BY_OTHER, embedder.model)


@pytest.fixture
def parts(tmp_path):
    folder, vision = DataFolder(tmp_path), SwitchingVision()
    with closing(Database(folder.database)) as database:
        persons = Persons(database, folder, vision, None)
        vision.roster = persons.roster
        yield folder, database, persons, vision


async def stored(database):
    found = await database.read(lambda tx: template_records.templates(tx, OTHER))
    return [template.values for template in found]


async def test_a_photo_that_the_old_embedder_has_answered_is_embedded_again(parts):
    _, database, persons, _ = parts
    await persons.add("ada")
    await persons.add_photo("ada", "1", b"photo")
    assert await stored(database) == [BY_OTHER]


async def test_a_followed_record_keeps_no_template_of_the_old_embedder(parts):
    database, signer = parts[1], Signer(bytes(32))
    await database.write(lambda tx: owners.trust(tx, signer.owner, None, None))
    photos = [RecordPhoto(model, 0, b"photo", b"", model, FACE) for model in (SFACE.model, "third")]
    record = Record(1, signer.owner, "ada", 1, 1, False, 0, photos)
    record.signature = signer.sign(record.statement())
    assert (await Applier(*parts).apply([record])).applied == 1
    assert await stored(database) == [BY_OTHER, BY_OTHER]


async def test_a_frame_of_the_old_embedder_verifies_nobody(parts):
    def offer(model):
        notice = FrameNotice("door", 1, time.monotonic(), "", 0, (1, 1), (), False, False)
        seen = Observation(1, Face(Box(0, 0, 1, 1), (), 1), embedding=FACE)
        frame = Frame(notice, None, metrics)
        frame.keep = lambda: None
        attempt.offer(AnalysedFrame(frame, FrameAnalysis(notice, [seen], model=model)))
        return attempt.outcome

    roster, metrics = parts[2].roster, Metrics()
    roster.persons[1] = "ada"
    claim = Claim(roster.hold(1, [Template(1, 1, BY_OTHER)]), Strictness.NORMAL, False)
    feed, throttle = Feed(Requirements(), None, metrics), Throttle(FailureLog(), 1, "door")
    passive = PassiveCheck(None, None, required=False)
    attempt = Attempt(claim, feed, roster, lambda: False, lambda _: None, throttle, passive)
    assert offer(SFACE.model) is None
    roster.switch_to(OTHER, [Template(1, 1, FACE)])
    assert offer(SFACE.model) is None
    assert isinstance(offer(OTHER.model), Verified)


@pytest.mark.parametrize("number", [0, np.nan, np.inf])
def test_faces_for_which_a_network_gives_no_numbers_match_nobody(number, monkeypatch):
    rig = Rig()
    rig.enrol(1, faces.orl_jpeg(1))
    monkeypatch.setattr(SFace, "embed", lambda *_: np.full(128, number, np.float32))
    (seen,) = rig.show(faces.visitor(1)).faces
    assert (seen.matches, seen.identity) == ([], None)
    with pytest.raises(NoEmbedding, match="no usable numbers"):
        rig.template(faces.orl_jpeg(1))
