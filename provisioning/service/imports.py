"""Makes the service start and stop sooner."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Keeps the garbage collector away from what the block imports, which lives for good anyway."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
