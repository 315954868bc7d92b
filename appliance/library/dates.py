"""Date selectors, such as `2026`, `[202601, 20260315]` or `1wk`. All are in UTC."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, datetime

from appliance.errors import Invalid

_DAY = 86_400_000
_RECENT = {"today": 1, "1wk": 7, "1mo": 30, "3mo": 90, "6mo": 180}
_RECENT |= {f"{years}yr": 365 * years for years in (1, 3, 5, 10)}
_DATE = re.compile(r"(\d{4})(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:\.(\d\d))?)?)?)?)?", re.ASCII)


class BadSelector(Invalid):
    """A date selector cannot be parsed. The library's API has an error code for this alone."""

    def __init__(self, text: str, fault: str) -> None:
        super().__init__(f"{text[:50]!r} is not a date selector: {fault}.")


@dataclass(frozen=True)
class Period:
    """The span of time that a date selector names, in Unix ms.

    It includes `start` but not `end`. With no `end` it goes on for ever.
    """

    start: int
    end: int | None

    def __contains__(self, time_ms: int) -> bool:
        return self.start <= time_ms and (self.end is None or time_ms < self.end)


def select(text: str, now_ms: int) -> Period:
    text, tomorrow = text.strip(), (now_ms // _DAY + 1) * _DAY
    if text in _RECENT:
        return Period(tomorrow - _RECENT[text] * _DAY, tomorrow)
    if text == "ytd":
        year = datetime.fromtimestamp(now_ms // 1000, UTC).year
        return Period(_span(f"{year:04}")[0], tomorrow)
    if not (text.startswith("[") and text.endswith("]")):
        return Period(*_span(text))
    first, comma, last = text[1:-1].partition(",")
    start, end = _span(first.strip())[0], _span(last.strip())[1] if comma else None
    if end is not None and end <= start:
        raise BadSelector(text, "it ends before it begins")
    return Period(start, end)


def _span(date: str) -> tuple[int, int]:
    """The whole year, month, day, hour, minute or second that `date` names."""
    if not (found := _DATE.fullmatch(date)):
        words = ", ".join([*_RECENT, "ytd"])
        raise BadSelector(date, f"expected YYYY[MM[DD[HH[mm[.SS]]]]], [first, last], or {words}")
    given = [int(part) for part in found.groups() if part]
    year, month, day, hour, minute, second = [*given, *(1, 1, 1, 0, 0, 0)[len(given) :]]
    try:
        start = calendar.timegm(datetime(year, month, day, hour, minute, second).timetuple()) * 1000
    except ValueError as error:
        raise BadSelector(date, str(error)) from None
    days = 365 + calendar.isleap(year), calendar.monthrange(year, month)[1], 1
    lengths = *(count * _DAY for count in days), 3_600_000, 60_000, 1000
    return start, start + lengths[len(given) - 1]
