"""Times one piece of work over many inputs."""

import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import psutil

T = TypeVar("T")


def median_ms(work: Callable[[T], object], inputs: Iterable[T]) -> float:
    took = []
    for each in inputs:
        start = time.perf_counter()
        work(each)
        took.append(time.perf_counter() - start)
    return 1000 * statistics.median(took)


@contextmanager
def noting_stolen_time() -> Iterator[None]:
    """Says so if the host of a virtual machine has taken enough CPU to spoil a measurement."""
    before, began = psutil.cpu_times().steal, time.monotonic()
    yield
    if (cores := (psutil.cpu_times().steal - before) / (time.monotonic() - began)) > 0.02:
        print(f"The host took {cores:.2f} cores meanwhile, so do not trust these times.")
