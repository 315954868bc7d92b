"""Writes how the average face changes with age, from FairFace. No age estimator has a part in it.

Each pixel and each point of the mesh is regressed on age. Smile, pose and light are in the same
regression, so the ages are compared as if those were equal.
"""

from pathlib import Path

import cv2
import numpy as np

from benchmarks import aging_people
from benchmarks.aging_samples import SKIN, Samples, X, Y, mean_over, sharpness
from pipeline.aging import landmarks, prototypes
from pipeline.aging.frame import Layer, ramp
from pipeline.aging.options import Ethnicity, Gender
from pipeline.aging.progression import GROWTH, STAGES, Sign

_HALF = prototypes.HALF_WIDTH
_BATCH = 256
# For each of `prototypes.terms`: the stages, their differences by sex, growth and aging by group,
# and aging by smile. As many photos as `_SHRINKAGE` says, with no change, are added to each. That
# shrinks the small differences between sexes and groups, which are mostly chance.
_SHRINKAGE = np.array([0.1] * 4 + [8] * 4 + [40] * 5 + [12] * 5 + [10])
_SMOOTHING_MM = [0.6] * 4 + [0.9] * 4 + [2.0] * 5 + [1.4] * 5 + [0.9]
_IS_GROWTH = [True, True, False, False] * 2 + [True] * 5 + [False] * 6
_OVAL = np.hypot(X / 68, (Y - 24) / 84)  # 1 on the outline of the face
_SKULL = [10, 109, 338, 67, 297, 21, 251, 162, 389, 127, 356, 168, 6, 133, 362]


def _design(samples: Samples, index: int, colour: Layer, side: int) -> Layer:
    """The terms of age, and then what must not be taken for age, for one half of a face."""
    person, shape = samples.people[index], samples.shapes[index]
    subject, pose, smile = person.subject, person.pose, prototypes.smile(shape)
    # Counted from 25, so that each other factor is fitted where most people are.
    stages = {
        stage: float(np.clip((subject.age - start) / (end - start), 0, 1)) - (stage in GROWTH)
        for stage, (start, end) in STAGES.items()
    }
    stages[Sign.OLD_AGE] += max(subject.age - 72, 0) / 24
    gap = (shape[landmarks.LOWER_LIP_EDGE, 1] - shape[landmarks.UPPER_LIP_EDGE, 1]) / 10
    yaw, pitch = side * pose.yaw / 20, pose.pitch / 20
    light = side * float(mean_over(colour, SKIN * (X > 0))[1] - mean_over(colour, SKIN)[1]) * 5
    others = [smile, max(smile, 0), gap, min(gap, 0.4), yaw, yaw**2, pitch, pitch**2]
    others += [light, abs(light), 5 * sharpness(colour), subject.gender is Gender.MALE]
    groups = [subject.ethnicity is each for each in Ethnicity]
    return np.array([*prototypes.terms(subject, smile, stages), *others, *groups], np.float32)


def _solve(products: Layer, sums: Layer) -> Layer:
    ridge = np.full(products.shape[-1], 0.1)
    ridge[: len(_SHRINKAGE)] = _SHRINKAGE
    return np.linalg.solve(products + np.diag(ridge), sums).astype(np.float32)


def _fit_colour(samples: Samples, earlier: Layer | None) -> Layer:
    """(terms, rows, columns, 3). Hair, hands and hats are far from `earlier`, and count less."""
    products, sums = np.zeros(1), np.zeros(1)
    for start in range(0, len(samples.people), _BATCH):
        rows, halves, counts = [], [], []
        for index in range(start, min(start + _BATCH, len(samples.people))):
            colour, weight = samples.colour(index)
            relative = colour - mean_over(colour, SKIN)
            for side in (1, -1) if weight.any() else ():
                rows.append(_design(samples, index, colour, side))
                halves.append(relative[:, ::side][:, _HALF:])
                counts.append(weight[:, ::side][:, _HALF:])
        design, values, weights = np.array(rows), np.array(halves), np.array(counts)
        if earlier is not None:
            errors = values - np.tensordot(design, earlier, 1)
            for error, weight in zip(errors, weights, strict=True):
                broad = cv2.GaussianBlur(error, (0, 0), 3)
                distance = np.hypot(broad[..., 1], 2.5 * (broad[..., 2] - broad[..., 0]))
                weight /= 1 + (distance / 0.4) ** 4
        # The weights are smooth, so one system of equations serves four pixels.
        coarse = weights[:, ::2, ::2]
        weights = coarse.repeat(2, axis=1).repeat(2, axis=2)
        products = products + np.tensordot(coarse, design[:, None] * design[..., None], (0, 0))
        sums = sums + np.tensordot(design, values * weights[..., None], (0, 0))
    products = products.repeat(2, axis=0).repeat(2, axis=1)
    return np.moveaxis(_solve(products, np.moveaxis(sums, 0, 2)), 2, 0)


def _fit_shape(samples: Samples) -> Layer:
    """(terms, rows, columns, 2). The skull keeps its place and size, as the hair cannot follow."""
    rows = [_design(samples, n, samples.colour(n)[0], 1) for n in range(len(samples.people))]
    design = np.array(rows, np.float64)[~samples.has_glasses]
    shapes = (samples.shapes - samples.mean)[~samples.has_glasses].reshape(len(design), -1)
    moves = _solve(design.T @ design, design.T @ shapes).reshape(design.shape[1], -1, 2)
    skull = samples.mean - samples.mean[_SKULL].mean(axis=0)
    maps = []
    for move in moves - moves[:, _SKULL].mean(axis=1, keepdims=True):
        growth = (move * skull)[_SKULL].sum() / (skull**2)[_SKULL].sum()
        field = samples.spread(move - growth * skull)
        maps.append((field + field[:, ::-1] * (-1, 1))[:, _HALF:] / 2)
    return np.array(maps, np.float32)


def run(data: Path) -> None:
    people = [each for each in aging_people.read(data) if each.use is aging_people.Use.MAKING]
    samples = Samples([person for person in people if person.faces_front(30)])
    colours = _fit_colour(samples, _fit_colour(samples, None))
    _write(samples, colours, _fit_shape(samples))


def _as_movement(change: Layer, face: Layer) -> tuple[Layer, Layer]:
    """Splits a change of the average `face` into what is left of it, and a movement.

    The mesh keeps too close to a standard face. So a wider jaw shows partly as a bright rim, and
    thinner lips as a pale one. This is Lucas and Kanade's optical flow.
    """

    def around(layer: Layer, mm: float) -> Layer:
        return np.asarray(cv2.GaussianBlur(layer, (0, 0), mm))

    face = around(np.hstack([face[:, ::-1], face]), 1)
    change = np.hstack([change[:, ::-1], change])
    slopes = np.stack([np.gradient(face, axis=axis) for axis in (1, 0)], axis=-1)
    # Only the lower face counts. Further up, grey hair and faded brows would pass for movement.
    slopes *= (ramp(Y, 12, 50) * ramp(_OVAL, 1.14, 1.0))[..., None, None]
    products = around(np.einsum("yxci,yxcj->yxij", slopes, slopes).reshape(*X.shape, 4), 4)
    sums = around(np.einsum("yxci,yxc->yxi", slopes, -change), 4)
    flow = np.linalg.solve(products.reshape(*X.shape, 2, 2) + 4e-4 * np.eye(2), sums[..., None])
    flow = around(flow[..., 0], 4)
    rest = change + np.einsum("yxci,yxi->yxc", slopes, flow)
    # What lies beside the jaw goes along with it, or it would be crushed.
    inside = ramp(_OVAL, 1.04, 0.96)
    beside = around(flow * inside[..., None], 7) / (around(inside, 7)[..., None] + 0.02)
    flow = beside + (flow - beside) * inside[..., None]
    return rest[:, _HALF:], flow[:, _HALF:]


def _write(samples: Samples, colours: Layer, shapes: Layer) -> None:
    # Beyond the face lie hair and collars, which say nothing about skin.
    within = ramp(_OVAL, 1.06, 0.86)[:, _HALF:, None]
    # The average face of 25, by the last terms of `_design`.
    sharp, male, *groups = colours[-2 - len(Ethnicity) :]
    usual = np.mean(groups, axis=0) + 0.5 * male + 1.9 * sharp
    at_15, at_48 = usual - colours[1], usual + colours[2]
    maps = []
    for colour, shape, mm, is_growth in zip(
        colours, shapes, _SMOOTHING_MM, _IS_GROWTH, strict=False
    ):
        rest, flow = _as_movement(colour, at_15 if is_growth else at_48)
        light = rest.mean(axis=-1, keepdims=True)
        hue = cv2.GaussianBlur(rest - light, (0, 0), 2 * mm)
        smooth = cv2.GaussianBlur(light, (0, 0), mm)[..., None] + hue
        maps.append(np.dstack([smooth * within, shape + flow]))
    whole = np.clip(np.rint(np.array(maps) / prototypes.UNITS), -127, 127).astype(np.int8)
    np.savez_compressed(prototypes.FILE, mesh=samples.mean.astype(np.float32), maps=whole)
    print(
        f"{len(samples.people)} people, {samples.has_glasses.mean():.0%} of them with glasses: "
        f"{prototypes.FILE.stat().st_size / 1000:.0f} kB"
    )
