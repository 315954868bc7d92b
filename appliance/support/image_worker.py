"""Work on users' pictures in the main process."""

from collections.abc import Callable
from typing import TypeVar

from appliance import errors
from appliance.support.serial_executor import SerialExecutor
from pipeline.ipc.messages import PhotoFault
from pipeline.photos.jpeg import PhotoRefused

T = TypeVar("T")
REFUSALS: dict[PhotoFault, type[errors.Refusal]] = {
    PhotoFault.EMPTY: errors.Invalid,
    PhotoFault.UNREADABLE: errors.Unreadable,
    PhotoFault.TOO_LARGE: errors.TooLarge,
    PhotoFault.NO_USABLE_FACE: errors.Unusable,
}


class ImageWorker(SerialExecutor):
    """Decodes and resizes users' pictures in a thread, one at a time."""

    def __init__(self) -> None:
        super().__init__("images", max_waiting=64)

    async def run(self, work: Callable[[], T]) -> T:
        """A picture that is refused becomes a `Refusal`."""
        try:
            return await super().run(work)
        except PhotoRefused as refused:
            raise REFUSALS[refused.fault](str(refused)) from None
