"""The process that embeds stored photos with the next embedder, while vision serves the door."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pipeline.ipc import worker
from pipeline.ipc.child import read_config

if TYPE_CHECKING:
    from pipeline.ipc.messages import Enrol, LoadEmbedder
    from pipeline.photos.processor import PhotoProcessor

# On a device that is always busy, this leaves it a tenth of a core, so that a switch still ends.
_NICENESS = 10

# The image libraries are imported late, so that even loading them happens at low priority.


class EmbeddingWorker:
    """Loads the embedder that its first task names, and then answers `Enrol` as vision would."""

    _processor: "PhotoProcessor"

    def answer(self, task: "LoadEmbedder | Enrol") -> Iterator[object]:
        from pipeline.faces.recogniser import Recogniser, find_problem
        from pipeline.ipc.messages import EmbedderLoaded, LoadEmbedder
        from pipeline.matching.embedder import Embedder
        from pipeline.matching.gallery import Gallery
        from pipeline.photos.processor import PhotoProcessor

        if isinstance(task, LoadEmbedder):
            embedder = Embedder.of(task.embedder)
            if not (problem := find_problem(embedder.config)):
                self._processor = PhotoProcessor(
                    Gallery(embedder=embedder), Recogniser(embedder.config)
                )
            yield EmbedderLoaded(task.request, problem)
        else:
            yield self._processor.answer(task)


def main() -> None:
    config = read_config(worker.WorkerConfig)
    worker.lower_priority(_NICENESS)
    import cv2

    from pipeline.ipc.messages import Enrol, LoadEmbedder

    cv2.setNumThreads(1)
    worker.serve(config, LoadEmbedder | Enrol, EmbeddingWorker().answer)


if __name__ == "__main__":
    main()
