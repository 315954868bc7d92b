"""Work on users' pictures in the main process."""

from collections.abc import Callable
from typing import TypeVar

from appliance import errors
from appliance.support.serial_executor import Turns
from pipeline.ipc.messages import Fault
from pipeline.photos.jpeg import PhotoRefused

T = TypeVar("T")
REFUSALS: dict[Fault, type[errors.Refusal]] = {
    Fault.EMPTY: errors.Invalid,
    Fault.UNREADABLE: errors.Unreadable,
    Fault.TOO_LARGE: errors.TooLarge,
    Fault.NO_USABLE_FACE: errors.Unusable,
}


class Darkroom(Turns):
    def __init__(self) -> None:
        super().__init__("images", most_waiting=64)

    async def run(self, work: Callable[[], T]) -> T:
        """A picture that is refused becomes a `Refusal`."""
        try:
            return await super().run(work)
        except PhotoRefused as refused:
            raise REFUSALS[refused.fault](str(refused)) from None
