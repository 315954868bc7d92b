"""People's names, in any script: the form in which they are kept, and how they are searched."""

import re
import unicodedata

from appliance.errors import Invalid

MAX_NAME_LENGTH = 200

# Programs slip these into text unseen, and those of direction would reorder the text after a name.
# The zero-width joiners are not among them, as they belong to Persian and Indic spelling.
_INVISIBLE = re.compile("[\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_SPACES = re.compile("[ \t-\r\x85\xa0\u2028\u2029]+")
# Letters that people take for the same, though Unicode does not derive one from the other.
_PLAIN = str.maketrans(
    {
        "\N{LATIN SMALL LETTER AE}": "ae",
        "\N{LATIN SMALL LIGATURE OE}": "oe",
        "\N{LATIN SMALL LETTER THORN}": "th",
        "\N{LATIN SMALL LETTER ETH}": "d",
        "\N{LATIN SMALL LETTER D WITH STROKE}": "d",
        "\N{LATIN SMALL LETTER H WITH STROKE}": "h",
        "\N{LATIN SMALL LETTER L WITH STROKE}": "l",
        "\N{LATIN SMALL LETTER O WITH STROKE}": "o",
        "\N{LATIN SMALL LETTER DOTLESS I}": "i",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{MODIFIER LETTER APOSTROPHE}": "'",
        "\N{ARABIC LETTER FARSI YEH}": "\N{ARABIC LETTER YEH}",
        "\N{ARABIC LETTER KEHEH}": "\N{ARABIC LETTER KAF}",
    }
)


def checked_name(text: str | None) -> str | None:
    """The name as it is kept: composed (NFC), on one line, and trimmed. None if nothing is left."""
    name = _SPACES.sub(" ", _INVISIBLE.sub("", text or "")).strip()
    if len(name) <= 4 * MAX_NAME_LENGTH:  # Composing is quadratic, and at best leaves a quarter.
        name = unicodedata.normalize("NFC", name)
    if len(name) > MAX_NAME_LENGTH:
        raise Invalid(f"A name may have {MAX_NAME_LENGTH} characters, not {len(name)}.")
    for each in name:
        if unicodedata.category(each) in ("Cc", "Cs"):
            raise Invalid(f"A name may hold only text, and U+{ord(each):04X} is none.")
    return name if search_form(name).strip() else None


def search_form(text: str) -> str:
    """Without case and accents. Names are stored so too: a change needs a migration."""
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return "".join(
        each
        for each in letters.translate(_PLAIN)
        if not unicodedata.combining(each) and unicodedata.category(each) not in ("Cf", "Cs")
    )
