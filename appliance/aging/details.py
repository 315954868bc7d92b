"""What a user says about the person in a document, and its limits."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pipeline.aging.options import (
    HEIGHTS_CM,
    OLDEST,
    WEIGHTS_KG,
    YOUNGEST,
    Ethnicity,
    Gender,
    Subject,
)

Share = Annotated[float, Meta(ge=0, le=1)]
Measurement = Literal["metric", "imperial"]

# The minimum, the maximum, the unit, and the unit's size in centimetres or kilograms.
_HEIGHTS = {"metric": (*HEIGHTS_CM, "cm", 1.0), "imperial": (36, 84, "in", 2.54)}
_WEIGHTS = {"metric": (*WEIGHTS_KG, "kg", 1.0), "imperial": (50, 300, "lb", 0.45359237)}


class Details(Struct, omit_defaults=True):
    """Describes the person in a document's photo. A null counts as a field left out.

    Give both `height` and `weight`, or neither. `bounds` crop the image: they are its top, right,
    bottom and left edges, from 0 to 1.
    """

    gender: Gender
    age: Annotated[float, Meta(ge=YOUNGEST, le=OLDEST, multiple_of=1)]
    name: Annotated[str, Meta(max_length=200)] | None = None
    ethnicity: Ethnicity | None = None
    height: float | None = None
    weight: float | None = None
    measurement: Measurement | None = None
    bounds: tuple[Share, Share, Share, Share] | None = None

    def __post_init__(self) -> None:
        self.age = int(self.age)
        self.ethnicity = self.ethnicity or Ethnicity.CAUCASIAN
        if (self.height is None) != (self.weight is None):
            raise ValueError("Give both height and weight, or neither")
        if self.height is not None:
            self.measurement = self.measurement or "imperial"
        _ = self.subject

    @property
    def subject(self) -> Subject:
        system = self.measurement or "imperial"
        return Subject(
            int(self.age),
            self.gender,
            self.ethnicity or Ethnicity.CAUCASIAN,
            _metric("height", self.height, *_HEIGHTS[system]),
            _metric("weight", self.weight, *_WEIGHTS[system]),
        )


def _metric(
    name: str, value: float | None, minimum: int, maximum: int, unit: str, factor: float
) -> float | None:
    if value is None:
        return None
    if not minimum <= value <= maximum:
        raise ValueError(f"{name} must be from {minimum} to {maximum} {unit}")
    return value * factor
