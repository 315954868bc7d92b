import json
import re

import numpy as np
import pytest
from PIL import Image

from harness import faces
from harness.service import Service, limen
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Scores, Trials
from pipeline.matching import scoring
from provisioning.evaluation.report import evaluate


@pytest.fixture(scope="module")
def people(folder):
    for person in range(1, 13):
        (folder / f"people/s{person}").mkdir(parents=True)
        for shot in (1, 2, 10):
            (folder / f"people/s{person}/{shot}.jpg").write_bytes(faces.orl_jpeg(person, shot))
    (folder / "people/s1/notes.txt").write_text("not a photo")
    (folder / "people/s1/.DS_Store").write_text("litter")
    (folder / "people/again.jpg").write_bytes(faces.orl_jpeg(2, 5))
    return folder / "people"


def test_the_report_has_tables_a_plot_and_a_threshold_that_the_service_takes(people, tmp_path):
    result = limen("evaluate", people, cwd=tmp_path, check=True)
    assert "13 people with one photo enrolled, and 24 further photos." in result.stdout
    assert "s1/notes.txt: Only JPEG" in result.stdout
    assert "again and s2" in result.stdout
    assert "too few photos" in result.stdout
    with Image.open(tmp_path / "limen-evaluation.png") as plot:
        assert len(plot.getcolors(9999)) > 50

    settings = result.stdout[result.stdout.index("[recognition]") :]
    with Service(tmp_path, settings=settings) as service:
        (face,) = service.analyse(faces.orl_jpeg(1))
    assert face["identification"]["threshold"] == float(settings.split("=")[1])


def test_json_is_for_scripts(people, tmp_path):
    result = limen("evaluate", people, "--json", "--enrolled", 5, "--plot", tmp_path / "p.png")
    report = json.loads(result.stdout)
    assert [row["enrolled"] for row in report["identification"]] == [5, 10, 13]
    assert report["identification"][0]["namedRightly"] > 0.9
    assert (report["suggestion"]["enrolled"], len(report["problems"])) == (5, 1)


def test_groups_are_reported_each_with_its_own_rates(tmp_path):
    def add(group, name, person, shots):
        (folder := tmp_path / "site" / group / name).mkdir(parents=True)
        for shot in shots:
            (folder / f"{shot}.jpg").write_bytes(faces.orl_jpeg(person, shot))

    for number in (1, 2, 3):
        add("varied", f"p{number}", number, (1, 2))
        add("triplets", f"p{number}", 4, (number, number + 3))  # The names repeat, too.
    report = json.loads(limen("evaluate", "site", "--groups", "--json", cwd=tmp_path).stdout)
    found = {
        group["name"]: (
            group["people"],
            group["impostorPairs"],
            group["verification"][1]["falseAccepts"],
            group["verification"][1]["falseRejects"],
            group["identification"]["strangersNamed"],
        )
        for group in report["groups"]
    }
    assert found == {"varied": (3, 12, 0, 0, 0), "triplets": (3, 12, 1, 0, 1)}
    text = limen("evaluate", "site", "--groups", cwd=tmp_path, check=True).stdout
    assert re.search(r"triplets +3 +12 +1 in 1 \(0.00%\)", text)

    (tmp_path / "site/stray.jpg").write_bytes(faces.orl_jpeg(9))
    assert "stray.jpg is in no group" in limen("evaluate", "site", "--groups", cwd=tmp_path).stderr


def test_too_little_to_measure_is_said_plainly(tmp_path):
    assert "holds no photos" in limen("evaluate", tmp_path).stderr
    (tmp_path / "a.jpg").write_bytes(b"junk")
    assert "At least two people" in limen("evaluate", tmp_path, cwd=tmp_path).stderr


def test_rates_equal_those_counted_by_hand():
    a, b, c, d = scoring.unit(np.random.default_rng(0).standard_normal((4, 128), np.float32))
    subjects = [
        Subject("a", a, a, [a, None]),  # one named, one with no face
        Subject("b", b, b, [c]),  # looks just like c
        Subject("c", c, c, [d]),  # looks like nobody
    ]
    result = Trials(subjects).identification(3)
    assert (result.named_rightly, result.named_wrongly) == (1 / 4, 1 / 4)
    assert result.strangers_named == 1 / 7
    report, _ = evaluate(subjects)
    assert (report.verification[1].false_accepts, report.verification[1].false_rejects) == (
        1 / 14,
        3 / 4,
    )


def test_a_threshold_for_a_share_is_the_lowest_that_keeps_to_it():
    scores = Scores()
    scores.add(np.arange(100, dtype=np.float32) / 100 + 0.0005)
    threshold = scores.threshold_for(0.05)
    assert (scores.share_from(threshold), scores.share_from(threshold - 0.001)) == (0.05, 0.06)
