"""Calibrates fr_feature.onnx on some of LFW's people, and measures it on the others."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import datasets
from harness.outside_models import add_embedder
from pipeline.evaluation.samples import Subject
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.strictness import Strictness
from provisioning.evaluation.calibrating import calibrate
from provisioning.evaluation.report import evaluate
from provisioning.evaluation.text import describe, one_in, table


def run(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = add_embedder(Path(folder))
        own, sface = (datasets.all_of_lfw(data, each) for each in (config, None))
        groups = [datasets.fairface_probes(data, each) for each in (config, None)]
    calibration, _ = calibrate(config.name, own[::3], sface[::3], {})
    embedders = Embedder(config.name, config.model, calibration), SFACE
    for embedder, subjects in zip(embedders, (own, sface), strict=True):
        held_out = [subject for number, subject in enumerate(subjects) if number % 3]
        report, _ = evaluate(held_out, embedder=embedder)
        print(f"\n--- {embedder.name}\n{describe(report, max_listed=0)}")

    rows = []
    for group, reference in groups[1].items():
        doubles = datasets.doubles([s for s in reference if s.embeddings])
        kept = [[s for s in each[group] if s.name not in doubles] for each in groups]
        rows.append(
            (group, *(r for pair in zip(embedders, kept, strict=True) for r in _rates(*pair)))
        )
    head = [f"{each.name} {level}" for each in embedders for level in ("low", "normal")]
    print(f"\n--- FairFace: impostors of the same group accepted\n{table(('', *head), rows)}")


def _rates(embedder: Embedder, group: list[Subject]) -> list[str]:
    faces = embedder.normalised(np.array([each for s in group for each in s.embeddings]))
    scores = scoring.scores(faces, faces)[np.triu_indices(len(faces), 1)]
    levels = Strictness.LOW, Strictness.NORMAL
    return [one_in(float(np.mean(scores >= level.threshold(1, 0)))) for level in levels]
