"""The process that decodes users' pictures, with a cap on the memory and the time for each."""

import resource
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.ipc import worker
from pipeline.ipc.child import give_back_large_blocks, read_config
from pipeline.ipc.messages import PhotoFault, Refused
from pipeline.photos import image_tasks as tasks
from pipeline.photos import variants
from pipeline.photos.image_tasks import Done
from pipeline.photos.jpeg import PhotoRefused

CPU_SECONDS = 20
_WORKING_BYTES = 160 << 20  # for the copies of a scaled picture, of up to 10 megapixels


def answer(task: tasks.Task) -> Iterator[tasks.Answer]:
    result: tasks.Answer
    try:
        result = _carry_out(task)
    except PhotoRefused as refusal:
        result = Refused(0, refusal.fault, str(refusal))
    except MemoryError:
        reason = "The picture needs more memory to decode than one of its size may have."
        result = Refused(0, PhotoFault.TOO_LARGE, reason)
    yield result


def _carry_out(task: tasks.Task) -> Done:
    if isinstance(task, tasks.Normalise | tasks.Crop | tasks.Resize):
        # Only these need OpenCV, which takes longer to load than all the rest.
        import cv2

        from pipeline.photos import renditions

        cv2.setNumThreads(1)
    with _capped((task.unpacked_bytes() or 0) + len(task.data) + _WORKING_BYTES):
        match task:
            case tasks.Simplify():
                return Done(*variants.simplified(task.data, task.accepted))
            case tasks.Examine():
                found = variants.examine(task.data, task.accepted)
                return Done(size=found.size, media_type=found.media_type, taken_at=found.taken_at)
            case tasks.Shrink():
                return Done(variants.smaller(task.data, task.accepted, task.side))
            case tasks.Normalise():
                return Done(renditions.normalised(task.data))
            case tasks.Crop():
                return Done(renditions.cropped(task.data, task.bounds))
            case tasks.Resize():
                return Done(renditions.resized(task.data, task.box, padded=task.padded))


@contextmanager
def _capped(more_bytes: int) -> Iterator[None]:
    """Beyond the memory an allocation fails, and beyond the time SIGPROF ends the process."""
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    before = resource.getrlimit(resource.RLIMIT_AS)
    with suppress(ValueError):  # The hard limit is lower still.
        resource.setrlimit(resource.RLIMIT_AS, (mapped + more_bytes, before[1]))
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, before)


def main() -> None:
    config = read_config(worker.WorkerConfig)
    if config.niceness:
        worker.lower_priority(config.niceness)
    else:
        with suppress(OSError):  # If memory runs out: after the background, and before vision.
            Path("/proc/self/oom_score_adj").write_text("500")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A dump would hold a user's picture.
    give_back_large_blocks()
    worker.serve(config, tasks.Task, answer)


if __name__ == "__main__":
    main()
