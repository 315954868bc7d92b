"""Has templates compared in a worker process, so that the door never waits for it."""

from collections.abc import Callable, Sequence
from functools import partial

from appliance.database.connection import Database
from appliance.errors import Overloaded
from appliance.persons import template_records
from appliance.persons.records import Template
from appliance.persons.roster import as_command
from appliance.processes.supervisor import COMPARING
from appliance.processes.worker_link import WorkerLink, WorkerLost
from pipeline.matching.comparing import Advance, Advanced, Begin, Include, Task
from pipeline.matching.embedder import Embedder
from pipeline.matching.mistakes import Suspicion

_BATCH = 500  # templates; a verification that starts may have to wait for one batch
_NICENESS = 10


async def compare(
    database: Database,
    embedder: Embedder,
    batch: Sequence[Template] | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[Suspicion]:
    """Judges the photos of a `batch`, or without one the enrolled photos themselves."""
    worker = WorkerLink[Task, Advanced](
        "comparing", COMPARING, COMPARING.timeout, Advanced, niceness=_NICENESS
    )

    async def include(templates: Sequence[Template], *, settled: bool) -> None:
        packed = as_command(list(templates))
        await worker.ask(Include(packed.persons, packed.photos, packed.templates, settled))

    read = partial(template_records.templates, embedder=embedder, limit=_BATCH)
    try:
        await worker.ask(Begin(embedder.config))
        after = 0
        while enrolled := await database.read(partial(read, after=after)):
            await include(enrolled, settled=batch is not None)
            after = enrolled[-1].photo
        for start in range(0, len(batch := batch or ()), _BATCH):
            await include(batch[start : start + _BATCH], settled=False)
        while True:
            (step,) = await worker.ask(Advance())
            if step.suspicions is not None:
                return step.suspicions
            on_progress(step.share)
    except WorkerLost as lost:
        raise Overloaded(f"The process that compares the photos {lost}. Try again.") from None
    finally:
        await worker.stop()
