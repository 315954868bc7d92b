"""Judges whether text that was read in some code page looks like people's names.

General detectors of encodings are trained on prose, and misread many lists of names.
"""

import re
from collections.abc import Callable

_Test = Callable[[str], bool]
_PUNCTUATION = "\xa0\u2013\u2014\u2019\u201c\u201d\u3000\u30fb"
_WORD = re.compile(f"[^\0-@\\[-`{{-\x7f{_PUNCTUATION}]+")


def _latin(*alphabets: str) -> _Test:
    """A word is of one language, and has few accented letters in a row."""
    spelling = re.compile("|".join(f"([a-z]|{letters})+" for letters in alphabets))

    def test(word: str) -> bool:
        is_cased = word.istitle() or word.isupper() or word.islower()
        is_crowded = re.search("[^A-Za-z]{4}|^[^A-Za-z]{2,}$", word) is not None
        return is_cased and not is_crowded and spelling.fullmatch(word.lower()) is not None

    return test


def _script(spelling: str) -> _Test:
    def test(word: str) -> bool:
        is_cased = word.istitle() or word.isupper() or word.upper() == word.lower()
        return is_cased and re.fullmatch(spelling, word.lower()) is not None

    return test


def _common(page: str, *ranges: tuple[int, int]) -> _Test:
    """Each East Asian standard puts the characters of daily use together."""

    def test(word: str) -> bool:
        codes = (int.from_bytes(letter.encode(page, "replace")) for letter in word)
        return all(any(first <= code <= last for first, last in ranges) for code in codes)

    return test


_WESTERN = _latin(
    "[äöüßé]",
    "[àâçéêëîïô]|(?<=.)è|(?<=[ao])û",
    "[áéíóúü]|(?<=[aeiouáéíóú])ñ(?=[aeiouáéíóú])",
    "[áâãçéêíóôú]|õ(?=e)",
    "[æøåé]",
    "[åäöé]",
    "[àèéìòù]$",
)
_CENTRAL = _latin(
    "[ąćęłńóśźż]", "[áčďéěíňóřšťúůýž]", "[áäčďéíľňóôšťúýž]", "[áéíóöőúüű]", "[čćđšž]", "[ăâîşţ]"
)
_TURKISH = _latin("[âçğîöşü\u0131\u0307]")
_BALTIC = _latin("[ąčęėįšųūž]", "[āčēģīķļņšūž]", "[äõöüšž]")
_CYRILLIC = _script("(?![\u044a-\u044c])[\u0430-\u045f\u0491]{2,}")
_GREEK = _script("[\u0390\u03ac-\u03af\u03b1-\u03c1\u03c3-\u03ce]+\u03c2?")
_HEBREW = _script("((?![\u05da\u05dd\u05df\u05e3\u05e5].)[\u05d0-\u05ea]){2,}")
_ARABIC = _script("[\u0621-\u0652\u067e\u0686\u0698\u06a9\u06af]{2,}")
_THAI = _script("[\u0e01-\u0e2e\u0e40-\u0e44][\u0e01-\u0e4c]+")
_KOREAN = _common("cp949", (0xB0A1, 0xC8FE))
_JAPANESE = _common("cp932", (0x8158, 0x815B), (0x829F, 0x8396), (0x889F, 0x9872))

# Where several fit equally well, the first is taken.
SPELLINGS: dict[str, _Test] = {
    "cp1252": _WESTERN,
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
    "cp1250": _CENTRAL,
    "cp852": _CENTRAL,
    "cp1254": _TURKISH,
    "cp857": _TURKISH,
    "cp1257": _BALTIC,
    "cp1251": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1253": _GREEK,
    "cp737": _GREEK,
    "cp1255": _HEBREW,
    "cp949": _KOREAN,
    "cp932": _JAPANESE,
    "gb18030": _common("gb2312", (0xB0A1, 0xF7FE)),
    "cp950": _common("cp950", (0xA440, 0xC67E)),
    "cp1256": _ARABIC,
    "cp874": _THAI,
}


def foreign_words(text: str) -> list[str]:
    """Those that are not ASCII, each once."""
    return [word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()]


def plausibility(text: str, page: str) -> float:
    """The share of the foreign words that a language of the code page could have."""
    words = foreign_words(text)
    return sum(map(SPELLINGS[page], words)) / len(words) if words else 1.0
