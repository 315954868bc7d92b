"""When each sign of age comes, and for whom.

A constant marked *measured* follows the published finding beside it, as summarised at second hand.
All others are chosen by eye, against photos of older people.
"""

from dataclasses import dataclass
from enum import Enum, auto

from pipeline.aging.options import BmiFunc, Ethnicity, Gender, Lifestyle, Subject


class Sign(Enum):
    """A visible change that comes with age, and is rendered with a strength of its own."""

    OWN_CREASES = auto()
    FOREHEAD_LINES = auto()
    FROWN_LINES = auto()
    CROWS_FEET = auto()
    EYE_BAGS = auto()
    HEAVY_LIDS = auto()
    NOSE_FOLDS = auto()
    MOUTH_FOLDS = auto()
    LIP_LINES = auto()
    CHEEK_LINES = auto()
    HOLLOWS = auto()
    JOWLS = auto()
    NECK_LINES = auto()
    COARSE_SKIN = auto()
    LONG_LIP = auto()
    LONG_NOSE = auto()
    DULL_SKIN = auto()
    SPOTS = auto()
    FADED_FEATURES = auto()
    # These do not follow `PROGRESSIONS`.
    GROWTH = auto()
    MANHOOD = auto()
    WEIGHT = auto()
    TAN = auto()


@dataclass(frozen=True)
class Progression:
    """How one sign of age develops over the years, and how a lifestyle changes that.

    The sign starts at `onset` (for women, for men), and reaches `extent` at 72. `smoking` and `sun`
    are how much more of it a whole adult life of either brings. `bmi` is its change with ten points
    of BMI above the usual.
    """

    onset: tuple[int, int]
    extent: tuple[float, float] = (1.0, 1.0)
    smoking: float = 0.0
    sun: float = 0.0
    bmi: float = 0.0
    curve: float = 1.0  # above 1, it starts slowly


PROGRESSIONS = {
    Sign.OWN_CREASES: Progression((18, 18), sun=0.2),  # chosen
    # Measured: first in men, and not from smoking (Luebberding 2014; Okada 2013).
    Sign.FOREHEAD_LINES: Progression((32, 24), (0.85, 1.15), sun=0.45, bmi=-0.2),
    Sign.FROWN_LINES: Progression((40, 40), (0.9, 1.1), sun=0.3),  # measured: not before 40 (same)
    # Measured: first in women (same).
    Sign.CROWS_FEET: Progression((25, 30), sun=0.5, bmi=-0.15),
    Sign.EYE_BAGS: Progression((28, 27), (0.9, 1.1), smoking=0.5),  # measured: smoking (Okada 2013)
    Sign.HEAVY_LIDS: Progression((35, 35), smoking=0.45),  # measured: 35 to 85 (van den Bosch 1999)
    # Measured onset (Albert 2007).
    Sign.NOSE_FOLDS: Progression((24, 24), smoking=0.35, bmi=0.1),
    Sign.MOUTH_FOLDS: Progression((42, 44), (1.1, 0.9), smoking=0.3),  # measured onset (same)
    # Smoking.
    Sign.LIP_LINES: Progression((45, 52), (1.1, 0.5), smoking=1.1, sun=0.3, bmi=-0.3),
    # Sun: Flament 2013.
    Sign.CHEEK_LINES: Progression((48, 46), smoking=0.5, sun=0.7, bmi=-0.4),
    Sign.HOLLOWS: Progression((32, 32), smoking=0.4, bmi=-0.5),  # chosen
    Sign.JOWLS: Progression((44, 38), (1.15, 0.95), smoking=0.4, bmi=0.4),  # Windhager 2019
    Sign.NECK_LINES: Progression((38, 40), sun=0.4),  # chosen
    Sign.COARSE_SKIN: Progression((30, 26), (0.9, 1.15), smoking=0.4, sun=0.7),  # chosen
    # Measured: faster after 40 (Ramaut 2019; Chong 2021).
    Sign.LONG_LIP: Progression((30, 30), curve=1.3),
    # Chosen: a third of Kim 2024, which is disputed.
    Sign.LONG_NOSE: Progression((20, 20), (0.8, 1.1)),
    Sign.DULL_SKIN: Progression((25, 25), smoking=0.9),  # chosen
    Sign.SPOTS: Progression((36, 36), sun=0.6),  # chosen
    Sign.FADED_FEATURES: Progression((30, 32)),  # measured: brows and lips fade (Porcheron 2017)
}

# Measured: the same degree of aging comes 10 years later in Hispanic and Asian women than in white,
# and 20 in Black (doi:10.1097/DSS.0000000000002237). Chosen: South Asians as Asians, men as women,
# and that the gap has narrowed by 72.
_DELAY_YEARS = {
    Ethnicity.CAUCASIAN: 0,
    Ethnicity.LATINO: 9,
    Ethnicity.ASIAN: 11,
    Ethnicity.SOUTH_ASIAN: 10,
    Ethnicity.AFRICAN: 18,
}
_GAP_LEFT_AT_72 = 0.3

# In millimetres at 72.
LIP_LENGTHENING = 2.8  # measured: 18% of about 15 (Ramaut 2019)
EYE_NARROWING = 1.8  # measured: 2.5 from 35 to 85 (van den Bosch 1999)
INNER_BROW_RISE = 1.4  # measured (Asaad 2019)
NOSE_LENGTHENING = 2.2  # chosen
JOWL_DROP = 4.5  # chosen
# Chosen.
GROWTH_STRAIN = 0.085  # k of the cardioidal strain (Todd 1980), from 6 to adult
CHEEK_PER_BMI = 0.65  # millimetres on each side
_GROWN_AT = {Gender.FEMALE: 17, Gender.MALE: 20}
_USUAL_BMI, _USUAL_BMI_AT_6 = 23.0, 15.5
_ADULT_HEIGHT, _HEIGHT_AT_6 = {Gender.FEMALE: 163.0, Gender.MALE: 176.0}, 116.0


def amounts(subject: Subject, age: int, lifestyle: Lifestyle, last_age: int) -> dict[Sign, float]:
    """How much of each sign is to be added to the photo. All are 0 at the person's own age."""
    years, is_male = age - subject.age, subject.gender is Gender.MALE
    apparent_age = subject.age + years * lifestyle.multiplier
    gain = _bmi_gain(subject, age, lifestyle, last_age)
    excess_bmi = (_own_excess_bmi(subject) + gain) / 10
    exposure = max(age - max(subject.age, 15), 0) / 50

    result = {}
    for sign, progression in PROGRESSIONS.items():
        delay = float(_DELAY_YEARS[subject.ethnicity])
        onset, full = progression.onset[is_male] + delay, 72 + delay * _GAP_LEFT_AT_72
        onset = min(onset, full - 18)
        natural = _progress(apparent_age, onset, full, progression) - _progress(
            subject.age, onset, full, progression
        )
        habits = (
            progression.smoking * lifestyle.smoking + progression.sun * lifestyle.sun_exposure
        ) * exposure
        build = min(max(1 + progression.bmi * excess_bmi, 0.3), 1.6)
        result[sign] = min((natural + habits) * progression.extent[is_male] * build, 1.9)

    grown = _maturity(subject, age) - _maturity(subject, subject.age)
    result[Sign.GROWTH] = grown * _growth_left(subject)
    result[Sign.MANHOOD] = is_male * (_fraction(age, 13, 22) - _fraction(subject.age, 13, 22))
    result[Sign.WEIGHT] = gain
    result[Sign.TAN] = lifestyle.sun_exposure * min(years / 25, 1)  # measured: at every age
    return result


def _fraction(age: float, start: float, end: float) -> float:
    return min(max((age - start) / (end - start), 0.0), 1.0)


def _progress(age: float, onset: float, full: float, progression: Progression) -> float:
    """0 at `onset`, 1 at `full`, and slower beyond."""
    share = max(age - onset, 0) / (full - onset)
    return float(share**progression.curve if share < 1 else 1 + 0.6 * (share - 1) / share**0.5)


def _maturity(subject: Subject, age: float) -> float:
    return _fraction(age, 6, _GROWN_AT[subject.gender])


def _growth_left(subject: Subject) -> float:
    """A child who is tall for their age has less growing to do."""
    if subject.height_cm is None:
        return 1.0
    adult = _ADULT_HEIGHT[subject.gender]
    usual = _HEIGHT_AT_6 + (adult - _HEIGHT_AT_6) * _maturity(subject, subject.age)
    return min(max(1 + (usual - subject.height_cm) / 60, 0.6), 1.3)


def _own_excess_bmi(subject: Subject) -> float:
    """Over what is usual at their age, so that a slim child does not count as a starved adult."""
    if subject.height_cm is None or subject.weight_kg is None:
        return 0.0
    usual = _USUAL_BMI_AT_6 + (_USUAL_BMI - _USUAL_BMI_AT_6) * _fraction(subject.age, 6, 22)
    return min(max(subject.weight_kg / (subject.height_cm / 100) ** 2 - usual, -8), 20)


def _bmi_gain(subject: Subject, age: int, lifestyle: Lifestyle, last_age: int) -> float:
    if lifestyle.bmi is None or age == subject.age:
        return 0.0
    share = 1.0 if lifestyle.bmi_func is BmiFunc.CONSTANT else _fraction(age, subject.age, last_age)
    return max(share * (lifestyle.bmi - _USUAL_BMI - _own_excess_bmi(subject)), -14.0)
