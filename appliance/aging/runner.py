"""Runs the aging jobs. A job's row is deleted in the transaction that stores its outcome."""

import logging

import trio

from appliance.aging import images, queue, records
from appliance.aging.images import Images, Kind
from appliance.aging.queue import Job
from appliance.aging.records import Document
from appliance.aging.statuses import Progress, Status, Step
from appliance.aging.tables import RESULT
from appliance.database.connection import Database, Transaction
from appliance.errors import Refusal, StorageFull
from appliance.monitoring.metrics import Metrics
from appliance.processes.supervisor import AGING
from appliance.processes.worker_link import WorkerLink, WorkerLost
from pipeline.aging import messages

log = logging.getLogger(__name__)

IDLE_SECONDS = 5  # A client that asks step by step finds the worker still there.
_RETRY_SECONDS = 30


def aging_worker(timeout: float) -> WorkerLink[messages.Task, messages.Answer]:
    return WorkerLink("aging", AGING, timeout, messages.Answer, messages.is_complete)


class Runner:
    """Sends queued jobs to the aging worker, one at a time, and stores what comes back."""

    def __init__(
        self, database: Database, image_store: Images, timeout: float, metrics: Metrics
    ) -> None:
        self._database, self._images, self._metrics = database, image_store, metrics
        self._worker = aging_worker(timeout)
        self._woken = trio.Event()

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        """Runs until cancelled. No failure of aging may stop the device."""
        try:
            while True:
                try:
                    await self._work_or_wait()
                except Exception as error:
                    is_bug = not isinstance(error, Refusal)
                    log.error("Aging pauses for %d s. %s", _RETRY_SECONDS, error, exc_info=is_bug)
                    await self._worker.stop()
                    await trio.sleep(_RETRY_SECONDS)
        finally:
            await self._worker.stop()

    async def _work_or_wait(self) -> None:
        self._woken = trio.Event()
        if found := await self._database.read(_next_job):
            await self._run_job(*found)
            return
        with trio.move_on_after(IDLE_SECONDS):
            await self._woken.wait()
            return
        await self._worker.stop()
        await self._woken.wait()

    async def _run_job(self, job: Job, document: Document, task: messages.Task | None) -> None:
        answers: list[messages.Answer] = [messages.Failed()]
        jpeg = b""
        if job.points:
            answers = [messages.Detected(job.points)]
        elif task and (jpeg := await self._images.content(document.image) or b""):
            task.jpeg = jpeg
            try:
                answers = await self._worker.ask(task)
            except WorkerLost as lost:
                log.warning("The process aging %s, at work on document %d.", lost, document.key)
                if not await self._database.write(lambda tx: queue.record_crash(tx, job)):
                    return

        def store(tx: Transaction) -> Status | None:
            return self._store(tx, job, document, jpeg, answers) if queue.take(tx, job) else None

        try:
            outcome = await self._database.write(store)
        except StorageFull as error:
            log.warning("The images of document %d were not stored. %s", document.key, error)
            answers = [messages.Failed()]
            outcome = await self._database.write(store)
        if outcome:
            self._metrics.aging_steps.labels(outcome.value).inc()

    def _store(
        self,
        tx: Transaction,
        job: Job,
        document: Document,
        original: bytes,
        answers: list[messages.Answer],
    ) -> Status:
        match answers[-1]:
            case messages.Failed():
                return queue.fail(tx, job)
            case messages.Detected(points):
                return queue.set_points(tx, job.document, points)
            case messages.Matched(mesh):
                return queue.set_outcome(tx, job.document, Status.MATCHED, mesh=mesh)
        assert job.result is not None
        rendered = [answer for answer in answers if isinstance(answer, messages.Rendered)]
        self._images.require_space(tx, sum(len(aged.jpeg or original) for aged in rendered))
        for aged in rendered:
            columns = {"result": job.result, "sequence": aged.sequence, "age": aged.age}
            images.add(tx, Kind.AGED, document.owner, aged.jpeg or original, **columns)
        tx.update(RESULT, RESULT.c.key == job.result, status=Progress.DONE.value)
        return queue.set_outcome(tx, job.document, Status.AGING_COMPLETE)


def _next_job(tx: Transaction) -> tuple[Job, Document, messages.Task | None] | None:
    """The oldest job, with its document and a task for the worker that lacks only the photo.

    The task is None if the step needs no worker, or if the step's input is missing.
    """
    if (job := queue.first(tx)) is None:
        return None
    document = records.document(tx, job.document)
    points, mesh = records.points_and_mesh(tx, job.document)
    task: messages.Task | None = None
    if job.step is Step.DETECT:
        task = messages.Detect(b"")
    elif job.step is Step.MATCH and points:
        task = messages.Match(b"", points)
    elif job.step is Step.AGE and mesh and job.result:
        result, subject = records.result(tx, job.result), document.details.subject
        lifestyles = [sequence.lifestyle for sequence in result.sequences]
        ages = result.sequence_type.ages(subject.age)
        task = messages.Age(b"", mesh, subject, document.key, ages, lifestyles)
    return job, document, task
