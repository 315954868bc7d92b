"""Estimates how many cameras this board carries, from a short benchmark."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from appliance.monitoring.vitals import read_vitals
from appliance.settings.schema import MAX_CAMERAS
from pipeline.ipc.child_config import EmbedderConfig
from provisioning.doctor.benchmark import Cost, Trial
from provisioning.doctor.findings import Finding, pass_or_fail
from provisioning.doctor.programs import output_of

CAMERAS = [(1280, 720, 10), (1280, 720, 25), (1920, 1080, 25)]
_MAX_SECONDS = 180
# The rest is for bursts, for the main process and for the system. benchmarks/capacity.py checks it.
_USABLE_SHARE = 0.7
_MAX_VISION_CORES = 4
_BASE_MB, _CAMERA_MB = 600, 52  # The first is for the system, and Limen with an image worker.
_ASSUMPTIONS = (
    "Each camera sends H.264, which is decoded in software, and always shows one moving face of "
    "someone who is among 1,000 enrolled. Nearly every frame is analysed. Nobody is being verified "
    "or watches the video, and no liveness model runs. A crowd costs more, and an empty doorway "
    "less. They may use 70% of the cores, a share that was checked on x86, and not on a Pi."
)


class Estimate(msgspec.Struct):
    """What one kind of camera costs, in cores too, and how many of them the board carries."""

    cost: Cost
    cores: float
    cameras: int


class Capacity(msgspec.Struct):
    """The board's cores and memory, with an estimate for each kind of camera that was timed."""

    cores: int
    megabytes: int
    estimates: list[Estimate]
    assumptions: str = _ASSUMPTIONS


def check_capacity(embedder: EmbedderConfig | None) -> tuple[Finding, Capacity]:
    cores, megabytes = len(os.sched_getaffinity(0)), read_vitals(Path("/")).memory_megabytes
    costs, problem = _run(Trial(CAMERAS, embedder))
    capacity = Capacity(cores, megabytes, [estimate(each, cores, megabytes) for each in costs])
    if not costs:
        remedy = "Fix what else has failed, and run this again while the cameras are quiet."
        return Finding("capacity", "warning", f"the benchmark {problem}", remedy), capacity
    kinds = ", or ".join(
        f"about {each.cameras} at {each.cost.height}p and {each.cost.fps} fps"
        for each in capacity.estimates
    )
    rest = f"; for the rest, the benchmark {problem}" if len(costs) < len(CAMERAS) else ""
    finding = pass_or_fail(
        "capacity",
        any(each.cameras for each in capacity.estimates),
        f"cameras that always show a face: {kinds}{rest}",
        "Limen skips the frames that it has no time for. Lower the camera's --fps or --size.",
        serious=False,
    )
    return finding, capacity


def estimate(cost: Cost, cores: int, megabytes: int) -> Estimate:
    steps = [cost.fps * ms / 1000 for ms in (cost.decode_ms, cost.detect_ms, cost.recognise_ms)]
    limits = (
        _USABLE_SHARE * cores / sum(steps),
        _USABLE_SHARE * _MAX_VISION_CORES / sum(steps[1:]),
        (megabytes - _BASE_MB) / _CAMERA_MB,
        # A step takes one camera's frames one at a time, so more cores do not help it.
        MAX_CAMERAS if max(steps) <= 1 else 0,
    )
    return Estimate(cost, round(sum(steps), 2), max(0, int(min(limits))))


def _own_control_group() -> list[str]:
    """A priority counts only within its group, so this makes a light one beside the service's."""
    scope = ["systemd-run", "--quiet", "--scope", "--property=CPUWeight=1"]
    is_possible = os.geteuid() == 0 and Path("/run/systemd/system").is_dir()
    return scope if is_possible and output_of(*scope, "true") is not None else []


def _run(trial: Trial) -> tuple[list[Cost], str]:
    """The costs that it had time for, and why any are missing."""
    command = [*_own_control_group(), sys.executable, "-P", "-m", "provisioning.doctor.benchmark"]
    pipe, problem = subprocess.PIPE, None
    with subprocess.Popen(
        command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
    ) as child:
        assert child.stdin is not None
        # The child lives only while this stays open, so `communicate` must not close it.
        with child.stdin as lifeline:
            child.stdin = None
            with suppress(BrokenPipeError):
                lifeline.write(msgspec.json.encode(trial) + b"\n")
            try:
                printed, errors = child.communicate(timeout=_MAX_SECONDS)
            except subprocess.TimeoutExpired:
                child.kill()
                (printed, errors), problem = child.communicate(), "got too little idle time"
    cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
    costs = [msgspec.json.decode(line, type=Cost) for line in printed.splitlines()]
    return costs, problem or f"failed with status {child.returncode}: {cause}"
