"""Decodes text that does not say how it is encoded: staff lists, and the names of files."""

import codecs
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

from appliance.errors import Invalid
from appliance.importing.spelling import SPELLINGS, foreign_words, plausibility
from appliance.support.printable import printable

_OF_ZIPS_ONLY = "cp852", "cp857", "cp737"
_OF_LISTS = [page for page in SPELLINGS if page not in _OF_ZIPS_ONLY]
_OF_ZIPS = sorted(SPELLINGS, key=lambda page: page != "cp850")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 16_000  # characters


def folded(text: str) -> str:
    """Equal for names that Windows or macOS would take for the same file."""
    return unicodedata.normalize("NFC", text).casefold()


class Decoder:
    """Reads Unicode as it is, and anything else by `encoding`, or failing that by a guess.

    `guesses` has a sentence for the user about each guess.
    """

    def __init__(self, encoding: str | None = None) -> None:
        self._encoding = encoding
        self.guesses: list[str] = []

    def names(self, names: list[bytes], place: str, *, dos: bool = False) -> list[str]:
        """The names of one folder or Zip. Windows writes those of a Zip in a code page of DOS."""
        if not (old := [name for name in names if _decoded(name, "utf-8") is None]):
            return [name.decode() for name in names]
        what = f"The names in {place} are"
        page = self._code_page(b"\n".join(old), what, _OF_ZIPS if dos else _OF_LISTS, tuple)
        return [_decoded(name, "utf-8") or name.decode(page, "replace") for name in names]

    def text(self, data: bytes, place: str, file_names: Callable[[], Iterable[str]]) -> str:
        """A file's content. A code page that spells some of the `file_names` is the right one."""
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        if not encoding and (zeros := data.count(0)) > len(data) // 16:
            encoding = "utf-16-be" if data[::2].count(0) > zeros / 2 else "utf-16-le"
        if (text := _decoded(data, encoding or "utf-8")) is not None:
            return text.lstrip("\ufeff")
        if encoding:
            raise Invalid(f"{place} is cut off, or is not text.")
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        old = b"".join(line for line in lines if _decoded(line, "utf-8") is None)
        page = self._code_page(old, f"{place} is", _OF_LISTS, file_names)
        # Rows may be UTF-8 by chance, or because the others were pasted in from another program.
        whole = b"".join(lines).decode(page, "replace")
        as_utf_8 = b"".join(line for line in lines if _decoded(line, "utf-8"))
        if self._encoding or plausibility(as_utf_8.decode(page, "replace"), page) > 0.5:
            return whole
        return "".join(_decoded(line, "utf-8") or line.decode(page, "replace") for line in lines)

    def _code_page(
        self, data: bytes, what: str, pages: Iterable[str], known: Callable[[], Iterable[str]]
    ) -> str:
        if self._encoding:
            if _decoded(data, self._encoding) is None:
                raise Invalid(f"{what} neither in UTF-8 nor in {self._encoding}.")
            return self._encoding
        readings = {page: text[:_SAMPLE] for page in pages if (text := _decoded(data, page))}
        words = set(foreign_words(folded("\n".join(known()))))
        page = max(
            readings,
            key=lambda each: (
                len(words.intersection(foreign_words(folded(readings[each])))),
                plausibility(readings[each], each),
            ),
        )
        examples = ", ".join(foreign_words(readings[page])[:3])
        self.guesses.append(
            f"{what} not in Unicode. Limen guessed {page}, which gives: {printable(examples)}"
        )
        return page


def _decoded(data: bytes, encoding: str) -> str | None:
    with suppress(UnicodeError):
        return data.decode(encoding)
    return None
