"""Writes pipeline/calibration.json from one half of the people. `accuracy` checks the other."""

import json
from pathlib import Path

import msgspec
import numpy as np

from benchmarks import datasets
from pipeline import scoring
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Trials

CHILDREN = range(13)
_RATES = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5)


def _mean_embedding(subjects: list[Subject]) -> list[float]:
    found = [e for s in subjects for e in (s.first, *s.probes[:3]) if e is not None]
    return [round(float(value), 4) for value in np.mean(found, axis=0)]


def run(data: Path) -> None:
    adults = list(filter(datasets.is_for_calibration, datasets.lfw(data)))
    children = list(filter(datasets.is_for_calibration, datasets.fgnet(data, CHILDREN)))
    directions = [_mean_embedding(adults), _mean_embedding(children)]
    shared = scoring.basis(directions)
    # LFW has a few people under two names, who would pass for the rarest false accepts.
    doubles = {name for name, _, _ in Trials(adults, shared).lookalikes(0.6)}
    _, impostors = Trials([s for s in adults if s.name not in doubles], shared).pairs()
    thresholds = [impostors.threshold_for(rate) for rate in _RATES]
    slope, at_10000 = np.polyfit(-np.log10(_RATES) - 4, thresholds, 1).tolist()
    calibration = scoring.Calibration(round(at_10000, 4), round(slope, 4), directions)
    fields = [f' "{k}": {json.dumps(v)}' for k, v in msgspec.structs.asdict(calibration).items()]
    scoring.CALIBRATION_FILE.write_text("{\n" + ",\n".join(fields) + "\n}\n")
    print(f"{len(adults)} adults, {len(children)} children; thresholds {thresholds} at {_RATES}")
    print(f"Fitted: {at_10000:.4f} at 1 in 10,000, and {slope:.4f} for each decade")
