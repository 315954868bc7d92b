"""The queue of aging jobs, kept as rows. Jobs run in the order of their keys."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from appliance.aging import records
from appliance.aging.statuses import FAILED, PENDING, Progress, Status, Step
from appliance.aging.tables import DOCUMENT, JOB, RESULT
from appliance.aging.users import User
from appliance.database.connection import Transaction
from appliance.errors import Overloaded
from pipeline.aging.messages import Points

MAX_STEPS, MAX_PER_USER = 300, 30
MAX_CRASHES = 3


@dataclass(frozen=True)
class Job:
    """One step that waits to be run on one document."""

    key: int
    document: int
    step: Step
    result: int | None
    points: Points | None


def add(
    tx: Transaction,
    user: User,
    document: int,
    steps: Sequence[Step],
    result: int | None = None,
    points: Points | None = None,
) -> None:
    own = JOB.select().where(JOB.c.document.in_(records.keys_of_documents(user)))
    for waiting, limit, whose in (
        (own, MAX_PER_USER, "a user"),
        (JOB.select(), MAX_STEPS, "all"),
    ):
        if tx.count(waiting) + len(steps) > limit:
            raise Overloaded(f"At most {limit} steps of {whose} may wait. Try again later.")
    for step in steps:
        encoded = msgspec.json.encode(points) if points else None
        tx.insert(JOB, document=document, step=step.value, result=result, points=encoded)
    update_status(tx, document)


def first(tx: Transaction) -> Job | None:
    query = JOB.select(JOB.c.key, JOB.c.document, JOB.c.step, JOB.c.result, JOB.c.points)
    if (row := tx.row(query.order_by(JOB.c.key).limit(1))) is None:
        return None
    key, document, step, result, points = row
    return Job(
        key, document, Step(step), result, points and msgspec.json.decode(points, type=Points)
    )


def steps_of(tx: Transaction, document: int) -> list[Step]:
    query = JOB.select(JOB.c.step).where(JOB.c.document == document).order_by(JOB.c.key)
    return [Step(step) for step in tx.column(query)]


def take(tx: Transaction, job: Job) -> bool:
    """Removes the job's row. False if it has gone meanwhile, with its document or its result."""
    return bool(tx.change(JOB.delete().where(JOB.c.key == job.key)))


def record_crash(tx: Transaction, job: Job) -> bool:
    """Counts a crash of the worker. Returns whether the job is to be given up."""
    tx.update(JOB, JOB.c.key == job.key, crashes=JOB.c.crashes + 1)
    crashes = tx.column(JOB.select(JOB.c.crashes).where(JOB.c.key == job.key))
    return bool(crashes) and crashes[0] >= MAX_CRASHES


def set_outcome(tx: Transaction, document: int, outcome: Status, **columns: object) -> Status:
    tx.update(DOCUMENT, DOCUMENT.c.key == document, outcome=outcome.value, **columns)
    update_status(tx, document)
    return outcome


def set_points(tx: Transaction, document: int, points: Points) -> Status:
    return set_outcome(
        tx, document, Status.POINTS_SET, points=msgspec.json.encode(points), mesh=None
    )


def fail(tx: Transaction, job: Job) -> Status:
    """The steps that were chained to it are dropped, so the status names the one that failed."""
    if job.result is not None:
        tx.change(JOB.delete().where(JOB.c.result == job.result))
        tx.update(RESULT, RESULT.c.key == job.result, status=Progress.FAILED.value)
    cleared = {Step.AGE: (), Step.MATCH: ("mesh",)}.get(job.step, ("points", "mesh"))
    return set_outcome(tx, job.document, FAILED[job.step], **dict.fromkeys(cleared))


def update_status(tx: Transaction, document: int) -> None:
    steps = steps_of(tx, document)
    status = PENDING[steps[0]].value if steps else DOCUMENT.c.outcome
    tx.update(DOCUMENT, DOCUMENT.c.key == document, status=status)
