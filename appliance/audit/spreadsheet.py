"""CSV in which a spreadsheet takes no text for a formula, a number or a date."""

import csv
import io
import re
from collections.abc import AsyncIterator, Iterable, Sequence

from msgspec import structs

from appliance.audit.reading import AuditEntry
from appliance.support.clock import iso

_COLUMNS = [field.encode_name for field in structs.fields(AuditEntry)]
_BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel reads UTF-8 as a legacy code page.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WORDS_THAT_ARE_VALUES = re.compile(rf"(true|false|{_MONTH}[-/., ]*\d[-/., \d]*)\s*", re.IGNORECASE)
# A spreadsheet that splits at semicolons or tabs does not see our quotes, and starts a cell there.
# The last four signs are the full-width forms of the first four.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def as_csv(pages: AsyncIterator[list[AuditEntry]]) -> AsyncIterator[bytes]:
    return csv_of(_COLUMNS, (map(_row, page) async for page in pages))


async def csv_of(
    columns: Sequence[str], pages: AsyncIterator[Iterable[Sequence[object]]]
) -> AsyncIterator[bytes]:
    """Users' text in the rows must have been through `as_text`."""
    yield _BYTE_ORDER_MARK.encode() + _lines([columns])
    async for page in pages:
        yield _lines(page)


def as_text(text: str) -> str:
    """Puts an apostrophe wherever a spreadsheet could start to read a value."""
    is_plain = not text or (text[0].isalpha() and not _WORDS_THAT_ARE_VALUES.fullmatch(text))
    return ("" if is_plain else "'") + _INNER_FORMULA.sub("'", text)


def _row(entry: AuditEntry) -> Sequence[object]:
    number, time, *texts, unlisted = structs.astuple(entry)
    return number, iso(time), *map(as_text, texts), unlisted


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    csv.writer(lines := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return lines.getvalue().encode()
