from functools import cache

import numpy as np
import pytest

from appliance.verification.liveness import Failure, Liveness
from appliance.verification.throttle import FailureLog, Throttle
from harness import faces
from harness.bent_prints import SHAPES, BentPrint, main_mesh, relief
from harness.rig import Rig
from harness.synthetic_heads import held_up, run_challenges, solid_head
from pipeline.faces import depth
from pipeline.faces.finder import FaceFinder
from pipeline.faces.head_pose import Position
from pipeline.matching.embedder import SFACE
from pipeline.models.mesh import FaceMesh


@pytest.fixture(scope="module")
def rig():
    return Rig(fps=5)


@pytest.fixture(scope="module")
def head():
    return solid_head(faces.subject())


@pytest.fixture(scope="module")
def photo():
    return faces.subject_jpeg()


@pytest.mark.parametrize("seed", range(4))
def test_a_solid_head_that_follows_the_prompts_passes(rig, head, photo, seed):
    assert run_challenges(rig, photo, head, seed, 20) == (True, [], 7)


@pytest.mark.parametrize(
    "trick",
    [
        pytest.param(lambda x, y: {}, id="still"),
        pytest.param(lambda x, y: {"shift": (40 * x, -40 * y)}, id="moved"),
        pytest.param(lambda x, y: {"zoom": 1 + 0.3 * (x + y)}, id="zoomed"),
        pytest.param(lambda x, y: {"yaw": 50 * x, "pitch": 50 * y, "distance": 0.7}, id="tilted"),
        pytest.param(lambda x, y: {"yaw": -50 * x, "pitch": -50 * y, "distance": 0.7}, id="back"),
    ],
)
def test_a_photo_completes_no_turn(rig, photo, trick):
    subject = faces.subject()

    def card(across, up):
        return held_up(subject, **trick(across, up))

    for seed in (0, 1):
        passed, _, step = run_challenges(rig, photo, card, seed, 7, speed=0.25)
        assert (passed, step) == (False, 2)


def rocked(shape, degrees, angle):
    mesh, noise = main_mesh(faces.subject(), FaceFinder(), FaceMesh()), np.random.default_rng(0)
    bent = BentPrint(faces.subject(), mesh, shape or relief(mesh), degrees)
    return cache(lambda across, up: bent.filmed(angle * across, angle * up, noise))


@pytest.mark.parametrize("shape", ["creased both ways", "a cone with its tip at the nose"])
def test_a_bent_print_that_has_parallax_fails_for_its_depth(rig, photo, shape, monkeypatch):
    bent = rocked(SHAPES[shape], 40, 25)
    passed, failures, step = run_challenges(rig, photo, bent, 0, 5)
    assert (passed, step, Failure.NO_DEPTH in failures) == (False, 2, True)

    monkeypatch.setattr(depth, "head_evidence", lambda *_: 100)
    assert run_challenges(rig, photo, bent, 0, 10)[0]


def test_the_same_photo_on_the_relief_of_a_head_passes(rig, photo):
    assert run_challenges(rig, photo, rocked(None, 45, 30), 0, 10) == (True, [], 7)


def test_a_mirrored_camera_judges_depth_alike(photo, head):
    def mirrored(across, up):
        return np.ascontiguousarray(head(across, up)[:, ::-1])

    assert run_challenges(Rig(fps=5), photo, mirrored, 0, 10, mirrored=True) == (True, [], 7)


def test_turning_the_wrong_way_starts_it_over(rig, head, photo):
    passed, failures, _ = run_challenges(rig, photo, lambda x, y: head(-x, -y), 0, 8)
    assert (passed, failures[0]) == (False, Failure.WRONG_WAY)


def test_not_moving_starts_it_over(rig, head, photo):
    assert run_challenges(rig, photo, lambda x, y: head(0, 0), 0, 8)[1] == [Failure.TOO_SLOW]


def test_a_photo_cannot_hand_over_to_someone_elses_head(rig, photo):
    accomplice, card = solid_head(faces.orl(3)), held_up(faces.subject())

    def swap(across, up):
        return accomplice(across, up) if across or up else card

    passed, failures, step = run_challenges(rig, photo, swap, 0, 10)
    assert (passed, step, set(failures)) == (False, 2, {Failure.FACE_LOST})


def test_the_wrong_persons_head_is_never_asked_to_turn(rig, head):
    assert run_challenges(rig, faces.orl_jpeg(3), head, 0, 3) == (False, [], 1)


def test_the_turns_are_of_both_kinds_and_in_random_order():
    plans = [tuple(Liveness(SFACE, Throttle(FailureLog(), 1, "c"), 0)._plan) for _ in range(1000)]
    assert len(set(plans)) == 18
    assert all(plan[::2] == (Position.FORWARD,) * 4 for plan in plans)
    assert all(Position.UP in plan and {Position.LEFT, Position.RIGHT} & {*plan} for plan in plans)
