"""The ids that an import makes: a person's from a name, and a photo's from its file."""

import hashlib
import re
import unicodedata

from appliance.support.ids import MAX_ID_LENGTH

_DIGEST_LENGTH = 12


def id_for(name: str) -> str:
    """A name that is a valid id is its own id. Any other gets its Latin letters and a digest.

    "José" gives the same id in each normal form, and another than "Jose" or "Josè". Sites import
    the same folder again after an upgrade, so the result for a name must never change.
    """
    if not _is_id(name):
        name = unicodedata.normalize("NFC", name).strip()
    if _is_id(name):
        return name
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
    letters = "-".join(re.findall("[A-Za-z0-9]+", unaccented))
    start = letters[: MAX_ID_LENGTH - _DIGEST_LENGTH - 1].rstrip("-") or "person"
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()
    return f"{start}-{digest[:_DIGEST_LENGTH]}"


def photo_id_for(file: bytes) -> str:
    """The same file always gets the same id, which is what makes an import repeatable."""
    return hashlib.sha256(file).hexdigest()[:24]


def _is_id(text: str) -> bool:
    return 1 <= len(text) <= MAX_ID_LENGTH and text.isascii() and text.isprintable()
