"""When hair greys, thins and recedes. All the constants are chosen by eye."""

import numpy as np

from pipeline.aging.options import Ethnicity, Gender, Lifestyle, Subject

_AGES = (25, 35, 45, 55, 65, 75, 90)
# Chosen: more than the measured mean of 27% at 45 to 65 (Panhard 2012), so that it is seen.
_GREY = {
    Gender.FEMALE: (0, 0.04, 0.2, 0.44, 0.72, 0.92, 1),
    Gender.MALE: (0, 0.06, 0.25, 0.5, 0.76, 0.94, 1),
}
_LOST = {
    Gender.FEMALE: (0, 0, 0.03, 0.1, 0.2, 0.3, 0.36),
    Gender.MALE: (0, 0.16, 0.4, 0.62, 0.8, 0.92, 1),
}
_DELAY_YEARS = {
    Ethnicity.CAUCASIAN: 0,
    Ethnicity.LATINO: 2,
    Ethnicity.SOUTH_ASIAN: 2,
    Ethnicity.ASIAN: 4,
    Ethnicity.AFRICAN: 5,
}


def changes(subject: Subject, age: int, lifestyle: Lifestyle) -> tuple[float, float]:
    """The shares, 0 to 1, of the greying and of the loss that come between the photo and `age`."""
    ages = np.array([subject.age, subject.age + (age - subject.age) * lifestyle.multiplier])
    (grey_now, grey), (lost_now, lost) = (
        np.interp(ages - _DELAY_YEARS[subject.ethnicity], _AGES, course[subject.gender]).tolist()
        for course in (_GREY, _LOST)
    )
    # Only the hair that still has its colour can turn grey.
    return (grey - grey_now) / (1 - grey_now), lost - lost_now
