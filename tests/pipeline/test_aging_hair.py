"""The hair alone, on the sample portrait and on copies of it with things drawn in."""

import itertools

import cv2
import numpy as np
import pytest

from harness import faces
from pipeline.aging.fitting import Fitter
from pipeline.aging.frame import FaceFrame
from pipeline.aging.hair.painting import Hair
from pipeline.aging.hair.timing import changes
from pipeline.aging.options import Ethnicity, Gender, Lifestyle, Subject
from pipeline.aging.regions import Regions

PHOTO = faces.portrait()
WOMAN, MAN = Subject(25, Gender.FEMALE), Subject(25, Gender.MALE)
CROWN, FOREHEAD = np.s_[28:48, 205:250], np.s_[60:70, 212:245]
TEMPLES = np.s_[80:100, 168:176], np.s_[88:108, 274:282]


@pytest.fixture(scope="module")
def aging():
    """For a picture and a subject, a function from an age to the picture with that age's hair."""
    fitter = Fitter()
    mesh = fitter.match(PHOTO, fitter.detect(PHOTO))

    def prepare(pixels, subject):
        frame = FaceFrame(pixels, mesh, 1)
        hair = Hair(frame, Regions(frame, is_male=subject.gender is Gender.MALE), subject)

        def at(age):
            aged = pixels.astype(np.float32)
            aged[frame.window] = hair.aged(aged[frame.window].copy(), age, Lifestyle())
            return aged

        return at

    return prepare


def drawn(outline, colour, on=PHOTO, grain=0.0):
    """With a shape in front, which has upright strands if it has `grain`."""
    noise = np.random.default_rng(1).standard_normal(on.shape[:2])
    noise = cv2.GaussianBlur(noise, (1, 5), 0)[..., None] * 2
    mask = cv2.fillPoly(np.zeros(on.shape[:2], np.uint8), [np.array(outline)], 1)[..., None]
    return np.where(mask, np.clip(colour * (1 + grain * noise), 0, 255), on).astype(np.uint8)


BROWN, SKIN = (18, 26, 34), PHOTO[86:92, 218:232].mean(axis=(0, 1))
HAIR = [(153, 72), (164, 44), (190, 27), (220, 14), (252, 19), (286, 41), (303, 85), (298, 112)]
HAIR += [(278, 132), (268, 120), (266, 89), (186, 85), (178, 100), (171, 121), (157, 106)]
# She has dark hair, and no fringe.
DARK = drawn(HAIR, PHOTO * 0.25)
DARK = drawn([(184, 88), (190, 64), (208, 56), (246, 57), (262, 66), (268, 90)], SKIN, DARK)


def lift(aged, pixels, part):
    return float((aged[part] - pixels[part]).mean())


def colourfulness(pixels):
    return float(np.ptp(pixels.mean(axis=(0, 1))) / pixels.mean())


def test_dark_hair_greys_steadily_by_strands_and_nothing_else_does(aging):
    at = aging(DARK, WOMAN)
    assert np.array_equal(at(25), DARK)
    lifts = [lift(at(age), DARK, CROWN) for age in range(25, 74, 2)]
    assert all(0 < later - earlier < 7 for earlier, later in itertools.pairwise(lifts))
    middle, old = at(49), at(72)
    assert 10 < lift(middle, DARK, CROWN) < 0.5 * lift(old, DARK, CROWN)
    added = (middle - DARK)[CROWN].mean(axis=-1)
    assert added.std() > 0.3 * added.mean()  # Some strands have turned, and others not.
    assert old[CROWN].mean() < 0.75 * DARK[FOREHEAD].mean()  # Brighter, it would be a wig.
    assert colourfulness(old[FOREHEAD]) == pytest.approx(colourfulness(DARK[FOREHEAD]), rel=0.05)
    for background in (np.s_[:, :145], np.s_[:, 305:], np.s_[195:]):
        assert np.abs(old - DARK)[background].max() < 1


def test_a_man_greys_at_the_temples_first_and_his_hairline_recedes_further(aging):
    him, her = aging(DARK, MAN), aging(DARK, WOMAN)
    for temple in TEMPLES:
        assert lift(him(42), DARK, temple) > 1.5 * lift(her(42), DARK, temple) > 0

    def forehead(pixels):
        return int((pixels[40:85, 195:260, 2] > 185).sum())

    hers, his = (forehead(at(72)) - forehead(DARK) for at in (her, him))
    assert 0 < 2 * hers < his
    assert np.abs(him(72) - DARK)[:12].max() < 1  # The head keeps its outline.


def test_a_beard_greys_below_the_chin_too_and_a_shaven_chin_stays(aging):
    outline = [(184, 135), (200, 160), (246, 162), (264, 138), (256, 178), (224, 205), (192, 178)]
    bearded = drawn(outline, (30, 42, 58), DARK, grain=0.35)
    old = aging(bearded, MAN)(72)
    rows = [lift(old, bearded, np.s_[y : y + 3, 214:234]) for y in range(166, 193, 3)]
    assert min(rows) > 20
    assert max(abs(one - other) for one, other in itertools.pairwise(rows)) < 15
    assert np.abs(aging(DARK, MAN)(72) - DARK)[160:200, 200:250].max() < 1


def test_a_bun_and_a_ponytail_grey_with_the_rest(aging):
    bun = cv2.ellipse2Poly((228, 16), (24, 14), 0, 0, 360, 20)
    ponytail = [(266, 130), (284, 125), (292, 200), (268, 200), (260, 165)]
    pixels = drawn(ponytail, BROWN, drawn(bun, BROWN, DARK, 0.25), 0.25)
    old = aging(pixels, WOMAN)(72)
    assert lift(old, pixels, np.s_[8:18, 218:238]) > 25
    assert lift(old, pixels, np.s_[150:180, 270:284]) > 25


@pytest.mark.parametrize("colour", [(150, 60, 20), (25, 25, 28)], ids=["blue", "black"])
def test_a_cap_is_left_alone(aging, colour):
    crown = cv2.ellipse2Poly((227, 80), (68, 68), 0, 180, 360, 10)
    capped = drawn([(155, 68), (300, 70), (300, 83), (155, 81)], np.multiply(colour, 1.5))
    capped[:68] = drawn(crown, colour)[:68]
    assert np.abs(aging(capped, MAN)(72) - capped)[:80].max() < 1


def test_a_black_headscarf_is_left_alone(aging):
    scarf = drawn(cv2.ellipse2Poly((226, 115), (80, 105), 0, 0, 360, 10), (24, 22, 28), grain=0.05)
    pixels = drawn(cv2.ellipse2Poly((224, 118), (42, 58), 0, 0, 360, 10), DARK, scarf)
    changed = np.abs(aging(pixels, WOMAN)(72) - pixels).max(axis=-1) > 1
    changed[80:105, 180:270] = False  # her brows
    assert not changed.any()


def test_a_hand_on_the_hair_keeps_its_colour(aging):
    pixels = drawn([(258, 45), (276, 40), (300, 130), (276, 130)], SKIN, DARK)
    old = aging(pixels, WOMAN)(72)
    assert np.abs(old - pixels)[75:120, 277:283].max() < 3
    assert lift(old, pixels, CROWN) > 25


@pytest.mark.parametrize("ethnicity", Ethnicity)
def test_the_multiplier_sets_the_pace_and_the_old_have_less_to_lose(ethnicity):
    young, old = (Subject(age, Gender.MALE, ethnicity) for age in (25, 65))
    assert changes(young, 72, Lifestyle(multiplier=0)) == (0, 0)
    assert changes(young, 45, Lifestyle(multiplier=1.5)) == changes(young, 55, Lifestyle())
    assert changes(old, 105, Lifestyle())[1] < 0.5 * changes(young, 72, Lifestyle())[1]
    assert changes(Subject(8, Gender.MALE, ethnicity), 24, Lifestyle()) == (0, 0)
