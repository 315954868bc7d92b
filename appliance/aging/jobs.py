"""Accepts requests for the three steps of aging, and enforces their order."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from appliance.aging import queue, records, results
from appliance.aging.images import Images
from appliance.aging.statuses import Step
from appliance.aging.users import User
from appliance.database.connection import Database, Transaction
from appliance.errors import Invalid
from pipeline.aging.messages import Points
from pipeline.aging.options import Lifestyle, SequenceType

T = TypeVar("T")


class Jobs:
    """Queues a document's steps: detecting feature points, matching a mesh, and aging.

    A step is refused while one that would change its input is waiting.
    """

    def __init__(self, database: Database, images: Images, wake: Callable[[], None]) -> None:
        self._database, self._images, self._wake = database, images, wake

    async def submit(self, work: Callable[[Transaction], T]) -> T:
        """Runs a write transaction that may add jobs, and then wakes the runner."""
        result = await self._database.write(work)
        self._wake()
        return result

    async def detect(self, user: User, key: int) -> None:
        await self.submit(
            lambda tx: queue.add(tx, user, records.own_document(tx, user, key).key, [Step.DETECT])
        )

    async def set_points(self, user: User, key: int, points: Points) -> None:
        def add(tx: Transaction) -> None:
            records.own_document(tx, user, key)
            if queue.steps_of(tx, key):
                queue.add(tx, user, key, [Step.SET_POINTS], points=points)
            else:
                queue.set_points(tx, key, points)

        await self.submit(add)

    async def match(self, user: User, key: int) -> None:
        def add(tx: Transaction) -> None:
            points, _ = records.points_and_mesh(tx, records.own_document(tx, user, key).key)
            if points is None or {Step.DETECT, Step.SET_POINTS} & set(queue.steps_of(tx, key)):
                raise Invalid("Matching needs feature points. Wait for the status points_set.")
            queue.add(tx, user, key, [Step.MATCH])

        await self.submit(add)

    async def age(
        self,
        user: User,
        key: int,
        kind: SequenceType,
        lifestyles: Sequence[Lifestyle],
        *,
        all_steps: bool,
    ) -> int:
        """Returns the number of the result to come."""

        def add(tx: Transaction) -> int:
            _, mesh = records.points_and_mesh(tx, records.own_document(tx, user, key).key)
            if not all_steps and (mesh is None or set(queue.steps_of(tx, key)) - {Step.AGE}):
                raise Invalid(
                    "Aging needs a match that has succeeded. Wait for the status matched."
                )
            self._images.require_space(tx)
            result, number = results.add(tx, user, key, kind, lifestyles)
            steps = [Step.DETECT, Step.MATCH, Step.AGE] if all_steps else [Step.AGE]
            queue.add(tx, user, key, steps, result)
            return number

        return await self.submit(add)
