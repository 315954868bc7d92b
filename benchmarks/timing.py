"""Times one piece of work over many inputs."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def median_ms(work: Callable[[T], object], inputs: Iterable[T]) -> float:
    took = []
    for each in inputs:
        start = time.perf_counter()
        work(each)
        took.append(time.perf_counter() - start)
    return 1000 * statistics.median(took)
