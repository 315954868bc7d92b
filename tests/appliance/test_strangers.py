"""The groups of strangers and the export of visits, with real frames, models and storage."""

import csv
import io
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import trio

from appliance.cameras.feed import AnalysedFrame
from appliance.cameras.frame import Frame
from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.migrations import MIGRATIONS
from appliance.database.uptime import UptimeClock
from appliance.embedders import records as embedders
from appliance.events.recorder import EventRecorder
from appliance.library import records, strangers, visit_export
from appliance.library.history import History, Snapshot
from appliance.library.images import Images
from appliance.library.records import Source
from appliance.library.search import Criteria
from appliance.library.strangers import Sighting, Strangers
from appliance.library.visit_export import VisitFilter
from appliance.monitoring.metrics import Metrics
from appliance.persons import records as people
from appliance.persons.roster import Roster
from appliance.settings.schema import LibrarySettings
from harness import faces
from harness.rig import Rig
from pipeline.geometry import Box
from pipeline.ipc.ring_reader import RingReader
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.grouping import THRESHOLD, group_for

SETTINGS = LibrarySettings(strangers=True)


@cache
def embedding(person, shot=1):
    return Rig().show(faces.visitor(person, shot)).faces[0].visit_embedding


@pytest.fixture
async def site(tmp_path, database, nursery):
    folder, roster = DataFolder(tmp_path), Roster(None)
    files = Files(folder, database)
    erasure, groups = Erasure(folder, database, files), Strangers(database, roster)
    history = History(SETTINGS, database, files, erasure, UptimeClock(), Metrics(), groups)
    nursery.start_soon(history.run)

    async def store(name, source=Source.STRANGER, person=None, at=0, camera="door", **more):
        pixels, face = faces.orl(1), Box(10, 10, 80, 100)
        history.add(Snapshot(f"${name}", source, camera, person, at, pixels, face, **more))
        await trio.sleep(1)

    async def visit(name, person, shot=1):
        await store(name, sighting=Sighting(embedding(person, shot), roster.embedder.model, 0.0))

    async def listed():
        found = [await groups.get(each.id) for each in (await groups.page(100, 0))[0]]
        return ["".join(each.snapshot[1:] for each in group.snapshots) for group in found]

    def holding(data):
        return [f.name for f in tmp_path.rglob("*") if f.is_file() and data in f.read_bytes()]

    images = Images(0, database, files, erasure, None)
    return SimpleNamespace(**locals())


async def test_the_visits_of_one_stranger_are_one_group_and_the_most_frequent_is_first(site, clock):
    for name, person, shot in zip("abcdef", (6, 8, 6, 9, 6, 8), (1, 1, 2, 1, 3, 2), strict=True):
        await site.visit(name, person, shot)
    assert await site.listed() == ["eca", "fb", "d"]
    (second,), total = await site.groups.page(1, 1)
    assert (second.visits, total) == (2, 3)
    await site.images.change("$c", {"in_trash": True})
    await site.images.delete("$b")
    assert await site.listed() == ["ea", "f", "d"]


def test_a_face_between_two_people_does_not_chain_them_together():
    one, also_one, other = (SFACE.unpack(embedding(*e))[0] for e in ((6, 1), (6, 2), (8, 1)))
    between = scoring.unit(one + other)
    assert min(SFACE.score(between, one), SFACE.score(between, other)) > THRESHOLD
    assert group_for(SFACE, other, np.array([one, also_one, between]), [1, 1, 1]) is None


async def test_an_embedding_leaves_the_disk_with_its_snapshot(site, clock):
    await site.visit("a", 6)
    assert site.holding(embedding(6))
    await site.images.delete("$a")
    assert site.holding(embedding(6)) == []


async def test_the_copy_that_an_upgrade_leaves_has_no_embedding_of_a_stranger(site, clock):
    await site.visit("a", 6)
    Database(site.database.path, [*MIGRATIONS, []]).close()
    copy = site.tmp_path / f"limen.db.schema-{len(MIGRATIONS)}"
    assert b"$a" in copy.read_bytes()
    assert embedding(6) not in copy.read_bytes()


async def test_only_the_newest_faces_are_kept_and_compared(site, clock, monkeypatch):
    monkeypatch.setattr(strangers, "MAX_GROUPED", 3)
    monkeypatch.setattr(strangers, "_READ_AT_ONCE", 2)
    for name, person, shot in zip("abcdef", (6, 8, 9, 10, 10, 6), (1, 1, 1, 1, 2, 2), strict=True):
        await site.visit(name, person, shot)
    assert await site.listed() == ["ed", "f"]
    assert len((await site.images.page(Criteria(), 100, 0))[0]) == 6


async def test_two_embedders_never_share_a_group_and_a_removed_one_leaves_nothing(site, clock):
    """The other embedder takes SFace's own numbers, so only the model's name tells them apart."""
    await site.database.write(lambda tx: embedders.set_calibration(tx, "own", "other", b""))
    await site.visit("a", 6, 1)
    site.roster.embedder = replace(SFACE, model="other")
    await site.visit("b", 6, 2)
    await site.visit("c", 6, 3)
    site.roster.embedder = SFACE
    await site.store("d", sighting=Sighting(embedding(6, 2), "other", 0.0))  # under way at a switch
    await site.visit("e", 6, 4)
    assert await site.listed() == ["ea", "cb", "d"]

    assert site.holding(embedding(6, 3))
    await site.erasure.delete(lambda tx: embedders.remove(tx, "own"))
    assert (site.holding(embedding(6, 3)), bool(site.holding(embedding(6, 1)))) == ([], True)
    assert await site.listed() == ["ea", "cb", "d"]


async def test_a_stranger_who_walks_up_has_one_snapshot_from_near_by(site, clock):
    rig, reader = Rig(fps=2), RingReader()
    recorder = EventRecorder(SETTINGS, site.roster, site.history, None)
    sizes = []
    for scale in (0.5, 0.5, 0.5, 0.5, 0.5, 0.6, 0.7, 0.8, 0.9, 1.05, 1.2, 1.35, 1.5):
        head = faces.enlarged(faces.subject(), scale * 0.7)
        left, top = 240 - head.shape[1] // 2, 135 - head.shape[0] // 2
        analysis = rig.show(faces.room((head, left, top)))
        recorder.record_frame(AnalysedFrame(Frame(analysis.frame, reader, Metrics()), analysis))
        await trio.sleep(1)
        sizes += [each.snapshots[0].face_size for each in (await site.groups.page(9, 0))[0]]
    assert sizes[0] < 40 < 60 < sizes[-1]
    assert len(set(sizes)) <= 4
    (image,), _ = await site.images.page(Criteria(), 100, 0)
    assert [file.name for file in site.tmp_path.glob("files/??/*")] == [image.file]
    used = await site.database.read(lambda tx: records.bytes_used(tx, by_uploads=False))
    assert used == image.bytes


async def test_a_retake_does_not_bring_back_a_deleted_snapshot(site, clock):
    await site.store("a")
    await site.images.delete("$a")
    await site.store("a", is_retake=True)
    assert (await site.images.page(Criteria(), 100, 0))[0] == []
    assert list(site.tmp_path.glob("files/??/*")) == []


async def test_the_export_has_each_snapshot_once_and_keeps_text_as_text(site, clock, monkeypatch):
    async def exported(**wanted):
        parts = [part async for part in await site.history.as_csv(VisitFilter(**wanted))]
        assert parts[0].startswith(b"\xef\xbb\xbf")
        return list(csv.DictReader(io.StringIO(b"".join(parts).decode("utf-8-sig"))))

    async def ids(**wanted):
        return "".join(row["snapshot"][1:] for row in await exported(**wanted))

    monkeypatch.setattr(visit_export, "_WINDOW", 2)
    wei, formula = [
        (await site.database.write(lambda tx, i=i, n=n: people.add_person(tx, i, name=n))).key
        for i, n in (("wei", '王伟, "Wei"'), ("007", "=1+1"))
    ]
    await site.store("a", Source.IDENTIFIED, wei, at=1000)
    await site.store("b", Source.VERIFIED, formula, at=2000, camera="-1")
    await site.store("c", Source.UNVERIFIED, wei, at=3000)
    await site.visit("d", 6)
    for name in "efg":
        await site.store(name)
    await site.images.change("$e", {"in_trash": True})
    with closing(sqlite3.connect(site.database.path)) as database, database:
        database.execute("UPDATE library_image SET source = 'upload' WHERE id = '$f'")

    _, d, c, b, a = await exported()
    assert a["time"] == "1970-01-01T00:00:01Z"
    assert (a["person"], a["personName"], a["claimed"]) == ("wei", '王伟, "Wei"', "")
    assert (b["person"], b["personName"], b["camera"]) == ("'007", "'=1+1", "'-1")
    assert (c["person"], c["claimed"], c["claimedName"]) == ("", "wei", '王伟, "Wei"')
    assert (d["source"], d["person"], d["stranger"]) == ("stranger", "", "4")
    assert await ids(since=2000) == "cb"
    assert await ids(since=1000, until=3000) == "ba"
    assert await ids(camera="-1") == "b"
    assert await ids(person="wei", camera="door") == "ca"
