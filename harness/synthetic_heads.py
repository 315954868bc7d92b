"""Things that move before a camera as the liveness challenges ask: flat pictures, and heads."""

import random
from collections.abc import Callable
from functools import cache
from typing import Any

import cv2
import numpy as np

from appliance.persons.records import Template
from appliance.persons.templates import PersonTemplates
from appliance.verification.decision import decide
from appliance.verification.liveness import Failure, Liveness
from appliance.verification.throttle import FailureLog, Throttle
from harness.rig import CAMERA, Rig
from pipeline.faces.finder import FaceFinder
from pipeline.faces.head_pose import DIRECTIONS
from pipeline.ipc.messages import Requirements
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.evidence import Evidence
from pipeline.matching.strictness import Strictness
from pipeline.models.mesh import FaceMesh
from pipeline.pictures import BgrPicture, Pixels

SIZE = (480, 400)
# Gives the picture when the head is to look so far across and up, each from -1 to 1.
Head = Callable[[float, float], Pixels]


def rotation(yaw: float, pitch: float) -> Any:
    """A positive yaw takes the nose to the picture's right, and a positive pitch up."""
    about_x, about_y = np.radians([-pitch, 0.0, 0.0]), np.radians([0.0, -yaw, 0.0])
    return cv2.Rodrigues(about_x)[0] @ cv2.Rodrigues(about_y)[0]


def held_up(
    photo: Pixels,
    yaw: float = 0,
    pitch: float = 0,
    *,
    distance: float = 1.5,
    zoom: float = 1.0,
    shift: tuple[float, float] = (0, 0),
) -> Pixels:
    """The photo as a card before a pinhole camera, `distance` of its own widths away."""
    height, width = photo.shape[:2]
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    turned = (
        np.column_stack([corners - (width / 2, height / 2), np.zeros(4)]) @ rotation(yaw, pitch).T
    )
    away = distance * width
    seen = turned[:, :2] * away / (away + turned[:, 2:]) * zoom * 0.8 * SIZE[1] / height
    seen += np.add(shift, (SIZE[0] / 2, SIZE[1] / 2))
    matrix = cv2.getPerspectiveTransform(corners, seen.astype(np.float32))
    return np.asarray(cv2.warpPerspective(photo, matrix, SIZE, borderValue=(90, 90, 90)))


def solid_head(photo: Pixels) -> Head:
    """A frontal photo laid over the relief of its own mesh, which then turns in space."""
    front = held_up(photo)
    picture = BgrPicture(front)
    face = max(FaceFinder().search(picture), key=lambda face: face.box.area)
    mesh = FaceMesh().fit(picture, face)
    points, own = mesh.points, mesh.pose
    rim = float(np.quantile(points[:, 2], 0.9))
    centre = np.array([*points[:, :2].mean(axis=0), rim])
    rows, columns = np.mgrid[: SIZE[1], : SIZE[0]].astype(np.float32)
    reach = 0.06 * face.box.side

    @cache
    def head(across: float, up: float) -> Pixels:
        turned = (points - centre) @ rotation(36 * across - own.yaw, 20 * up - own.pitch).T + centre
        # Each pixel moves like the mesh's points near it, and the background stays. A point's
        # weight is a Gaussian, so it is the product of one for the row and one for the column.
        by_row = np.exp(-(((rows[::4, :1] - turned[:, 1]) / reach) ** 2))
        by_column = np.exp(-(((columns[:1, ::4].T - turned[:, 0]) / reach) ** 2))
        sums = [(by_row * shifts) @ by_column.T for shifts in (points - turned)[:, :2].T]
        back = np.dstack(sums) / (by_row @ by_column.T + 1e-3)[..., None]
        moves = cv2.resize(back.astype(np.float32), SIZE)
        sources = columns + moves[..., 0], rows + moves[..., 1]
        return np.asarray(cv2.remap(front, *sources, cv2.INTER_LINEAR))

    return head


def run_challenges(
    rig: Rig,
    enrolment: bytes,
    head: Head,
    seed: int,
    seconds: float,
    speed: float = 0.5,
    *,
    mirrored: bool = False,
) -> tuple[bool, list[Failure], int]:
    """The head follows the prompts, by `speed` a frame, until it passes or time is up.

    Returns whether it passed, the failures on the way, and the furthest step that it reached.
    """
    templates, evidence = PersonTemplates(1, SFACE), Evidence(SFACE)
    liveness = Liveness(SFACE, Throttle(FailureLog(), 1, CAMERA), rig.now, random.Random(seed))
    templates.add(Template(1, 1, scoring.pack(rig.template(enrolment))))
    rig.requirements[CAMERA] = Requirements(embeddings=True, poses=True, mirrored=mirrored)
    rig.now += 5
    failures: list[Failure] = []
    end, direction, furthest = rig.now + seconds, np.zeros(2), 1
    while rig.now < end:
        before = liveness.challenge
        rig.now += before.pause_seconds or 0  # No frame counts meanwhile.
        if rig.now >= end:
            break
        direction += np.clip(np.array(DIRECTIONS[before.position]) - direction, -speed, speed)
        pixels = head(*direction.tolist())
        faces = rig.show(pixels).faces
        matching = [
            seen.track
            for seen in faces
            if seen.embedding
            and (probe := evidence.add(seen.track, SFACE.unpack(seen.embedding)[0], rig.now))
            and decide(templates, probe, Strictness.NORMAL, 0).passing
        ]
        if liveness.step(rig.now, faces, matching, lambda shown=pixels: BgrPicture(shown)):  # type: ignore[misc]
            return True, failures, before.step
        if liveness.challenge is not before and liveness.challenge.failure:
            failures.append(liveness.challenge.failure)
        furthest = max(furthest, liveness.challenge.step)
    return False, failures, furthest
