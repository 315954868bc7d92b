"""The form in which names are kept and searched."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import Invalid
from appliance.persons.names import MAX_NAME_LENGTH, checked_name, search_form
from appliance.support.printable import printable

PERSIAN = "علی" + "\u200c" + "رضا"
DIRECTION_CONTROLS = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


@pytest.mark.parametrize(
    "name", ["王伟", "山田\u3000太郎", PERSIAN, "שרה כהן", "प्रिया", "น้ำฝน", "<b>O'Neil</b>", "𠮷田"]
)
def test_a_name_in_any_script_is_kept_and_printed_as_it_is(name):
    assert checked_name(name) == printable(name) == name


@pytest.mark.parametrize(
    ("given_as", "kept"),
    [
        ("Jose\u0301", "Jos\xe9"),
        ("\ufeff Ana \r\n\tMaria\xa0", "Ana Maria"),
        ("\u202eevil\u202c", "evil"),
        ("e\u200f\u0301", "\xe9"),
        ("e\u0301" * MAX_NAME_LENGTH, "\xe9" * MAX_NAME_LENGTH),
        *((nothing, None) for nothing in (None, "", " \u3000", "\u200d", DIRECTION_CONTROLS)),
    ],
)
def test_what_programs_add_to_a_name_is_dropped(given_as, kept):
    assert checked_name(given_as) == kept


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a\0b", "U[+]0000"),
        ("\x1b[2Ja", "U[+]001B"),
        ("a\x9b", "U[+]009B"),
        ("a\udc80", "U[+]DC80"),
        ("王" * 201, "200 characters, not 201"),
        ("a" + "\u0301\u0316" * 100_000, "200 characters"),
    ],
    ids=range(6),
)
def test_what_is_no_name_is_refused_with_the_cause(name, cause):
    with pytest.raises(Invalid, match=cause):
        checked_name(name)


@given(st.text(st.characters() | st.sampled_from(f"{DIRECTION_CONTROLS} \n\u0301e\u2000")))
def test_a_kept_name_is_one_safe_line_and_is_kept_unchanged_by_a_follower(text):
    try:
        name = checked_name(text)
    except Invalid:
        assert any(unicodedata.category(each) in ("Cc", "Cs") for each in text)
        return
    assert checked_name(name) == name
    if name is not None:
        assert name.splitlines() == [name.strip()]
        assert unicodedata.is_normalized("NFC", name)
        assert not set(name) & set(DIRECTION_CONTROLS)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("Jos\xe9", "JOSE\u0301"),
        ("Nguyễn Đức", "nguyen duc"),
        ("Søren Łukasz", "soren lukasz"),
        ("Strauß", "STRAUSS"),
        ("İpek Y\u0131ld\u0131z", "ipek yildiz"),
        ("Νίκος", "ΝΙΚΟΣ"),
        ("Пётр", "петр"),
        ("مُحَمَّد", "محمد"),
        (PERSIAN, "عليرضا"),
        ("ﾔﾏﾀﾞ", "ヤマダ"),
        ("O\u2019Neil", "o'neil"),
    ],
)
def test_a_name_is_found_as_people_type_it(name, typed):
    assert search_form(name) == search_form(typed)


@pytest.mark.parametrize(("one", "other"), [("राम", "रोम"), ("김", "강"), ("王", "玉")])
def test_vowel_signs_and_other_letters_still_tell_names_apart(one, other):
    assert search_form(one) != search_form(other)
