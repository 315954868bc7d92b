"""Full-text search of products, with SQLite's FTS5.

Words are cut and folded here, and FTS5 only splits at the spaces between them. Its own tokenizer
would break Hindi at every vowel sign, keep "Straße" from "STRASSE", and take a whole Chinese
sentence for one word.
"""

import re
import unicodedata
from collections.abc import Iterable

from peewee import Expression

from appliance.database.connection import Transaction
from appliance.store.tables import SEARCH

# Scripts that are written without spaces: Thai, Lao, Myanmar, Khmer, kana and Han. Each of their
# characters is a token, and a word is found as a run of them.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\U00020000-\U000323af]"
)
_ATTACHED = re.compile("[\u00b2\u00b3\u00b9\u00bc-\u00be\u200b\u2070-\u2189]")
_SEPARATOR = "\u00a6"  # between two texts: a token that no query has, so no phrase runs across it
_SYMBOL_PREFIX = "\u00a7"  # begins the token of a word that has no letter or digit


class _WordBreaks(dict[int, str]):
    """A table for `str.translate` that puts spaces between tokens, filled as it is used."""

    def __missing__(self, code: int) -> str:
        kind = unicodedata.category(character := chr(code))
        if kind == "Cf" or 0xFE00 <= code <= 0xFE0F:  # soft hyphens, joiners, emoji styles
            replacement = ""
        elif kind[0] not in "LNM":
            replacement = " "
        else:
            replacement = f" {character} " if _UNSPACED.match(character) else character
        if code < 0x3000:
            self[code] = replacement
        return replacement


_WORD_BREAKS = _WordBreaks()


def index(tx: Transaction, product: int, texts: Iterable[str]) -> None:
    forget(tx, product)
    tx.insert(SEARCH, rowid=product, words=indexed(texts))


def forget(tx: Transaction, product: int) -> None:
    tx.change(SEARCH.delete().where(SEARCH.c.rowid == product))


def indexed(texts: Iterable[str]) -> str:
    return f" {_SEPARATOR} ".join(" ".join(_phrases(text)) for text in texts)


def expression(search: str) -> str | None:
    """For MATCH: all the words of `search`. None if it has none.

    A word of signs alone counts only when there is no other, as people type stray dashes.
    """
    phrases = _phrases(search)
    phrases = [phrase for phrase in phrases if not phrase.startswith(_SYMBOL_PREFIX)] or phrases
    return " ".join(f'"{phrase}"' for phrase in dict.fromkeys(phrases)) or None


def matching(words: str) -> Expression:
    return Expression(SEARCH.c.words, "MATCH", words)


def _phrases(text: str) -> list[str]:
    """One for each word between spaces or plus signs: its tokens, with spaces between them."""
    text = _ATTACHED.sub(lambda sign: _spaced(sign[0]), text)
    folded = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    # Turkish has a dotted and a dotless i in both cases, and other keyboards have neither pair.
    folded = unicodedata.normalize("NFC", folded.replace("i\u0307", "i").replace("\u0131", "i"))
    return [
        " ".join(word.translate(_WORD_BREAKS).split())
        or _SYMBOL_PREFIX + word.encode(errors="replace").hex()
        for word in folded.replace("+", " ").split()
    ]


def _spaced(character: str) -> str:
    """A trade mark or a raised digit would fold to plain letters, and join the word before it."""
    if character == "\u200b":
        return " "
    return f" {character} " if unicodedata.category(character) in ("So", "No") else character
