"""The process that compares many templates with each other, at a low priority, and its messages."""

from collections.abc import Iterator

from msgspec import Struct

from pipeline.ipc import worker
from pipeline.ipc.child import read_config
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.matching.embedder import Embedder
from pipeline.matching.mistakes import Comparison, Suspicion


class Begin(Struct, tag=True):
    """Starts a comparison of templates by this embedder."""

    embedder: EmbedderConfig | None


class Include(Struct, tag=True):
    """Adds photos to the comparison. The `settled` ones must come first."""

    persons: list[int]
    photos: list[int]
    templates: bytes  # float32, one row for each photo
    settled: bool


class Advance(Struct, tag=True):
    """Asks for the next step of the comparison, once all photos are included."""


class Advanced(Struct):
    """Answers every task. The last step has the `suspicions`."""

    share: float = 0.0
    suspicions: list[Suspicion] | None = None


Task = Begin | Include | Advance


class ComparingWorker:
    """Carries out one `Comparison`, a step at a time."""

    def answer(self, task: Task) -> Iterator[Advanced]:
        match task:
            case Begin():
                self._embedder = Embedder.of(task.embedder)
                self._comparison = Comparison(self._embedder)
                self._steps = self._comparison.run()
                yield Advanced()
            case Include():
                templates = self._embedder.unpack(task.templates)
                self._comparison.add(task.persons, task.photos, templates, settled=task.settled)
                yield Advanced()
            case Advance():
                share = next(self._steps, None)
                yield (
                    Advanced(1.0, self._comparison.suspicions) if share is None else Advanced(share)
                )


def main() -> None:
    config = read_config(worker.WorkerConfig)
    worker.lower_priority(config.niceness)
    worker.serve(config, Task, ComparingWorker().answer)


if __name__ == "__main__":
    main()
