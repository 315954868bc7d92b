"""The options of aging: who is to be aged, and how. This imports no image library."""

from enum import Enum

from msgspec import Struct

YOUNGEST, OLDEST = 6, 65  # in the photo
HEIGHTS_CM, WEIGHTS_KG, BMIS, MULTIPLIERS = (92, 213), (23, 136), (16, 39), (0, 1.5)


class Gender(Enum):
    """Selects the male or female timing of growth and of each sign of age."""

    MALE = "male"
    FEMALE = "female"


class Ethnicity(Enum):
    """Selects how many years later the signs of age appear."""

    CAUCASIAN = "Caucasian"
    ASIAN = "Asian"
    AFRICAN = "African"
    LATINO = "Latino-Hispanic"
    SOUTH_ASIAN = "South-Asian"


class Subject(Struct, frozen=True):
    """The person as they are in the photo."""

    age: int
    gender: Gender
    ethnicity: Ethnicity = Ethnicity.CAUCASIAN
    height_cm: float | None = None
    weight_kg: float | None = None


class BmiFunc(Enum):
    """How the target BMI is reached: gradually, or at once."""

    LINEAR = "linear"
    CONSTANT = "constant"


class Lifestyle(Struct, frozen=True):
    """The habits and the weight that a sequence assumes for the years to come."""

    smoking: float = 0.0  # 0 to 1
    sun_exposure: float = 0.0  # 0 to 1
    bmi: float | None = None  # 16 to 39; with None, it stays as it is
    bmi_func: BmiFunc = BmiFunc.LINEAR
    multiplier: float = 1.0  # 0 to 1.5


class SequenceType(Enum):
    """Where a sequence ends: at the age of 72, or 40 years after the photo."""

    MAX72 = "Max72"
    REL40 = "Rel40"

    def ages(self, own_age: int) -> list[int]:
        """The person's own age, every second year after it, and the last."""
        last = 72 if self is SequenceType.MAX72 else own_age + 40
        return [*range(own_age, last, 2), last]
