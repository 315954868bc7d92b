from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from appliance.library.dates import BadSelector, Period, select

MOMENTS = st.datetimes(datetime(1971, 1, 1), datetime(9998, 12, 31), timezones=st.just(UTC))
LENGTHS = st.sampled_from([4, 6, 8, 10, 12, 15])


def ms(moment):
    return int(moment.replace(microsecond=0).timestamp()) * 1000


def at(*parts):
    return ms(datetime(*parts, tzinfo=UTC))


def written(unix_ms, length):
    return datetime.fromtimestamp(unix_ms // 1000, UTC).strftime("%Y%m%d%H%M.%S")[:length]


@given(MOMENTS, LENGTHS)
@example(datetime(2024, 2, 29, 23, 59, 59, tzinfo=UTC), 6)
@example(datetime(2100, 2, 28, tzinfo=UTC), 6)
@example(datetime(2000, 12, 31, 23, 59, 59, tzinfo=UTC), 4)
@example(datetime(2023, 12, 31, 23, 59, 59, tzinfo=UTC), 15)
def test_a_date_selects_exactly_the_moments_that_are_written_so(moment, length):
    date = written(ms(moment), length)
    period = select(date, 0)
    assert ms(moment) in period
    edges = period.start - 1, period.start, period.end - 1, period.end
    assert [written(edge, length) == date for edge in edges] == [False, True, True, False]


@given(MOMENTS, LENGTHS, MOMENTS, LENGTHS, st.sampled_from([",", ", ", " , "]))
def test_a_range_runs_from_the_start_of_one_to_the_end_of_the_other(
    a, a_length, b, b_length, comma
):
    first, last = written(ms(min(a, b)), a_length), written(ms(max(a, b)), b_length)
    assert select(f"[{first}{comma}{last}]", 0) == Period(
        select(first, 0).start, select(last, 0).end
    )
    assert select(f"[{first}]", 0) == Period(select(first, 0).start, None)


DAYS = {"today": 1, "1wk": 7, "1mo": 30, "3mo": 90, "6mo": 180, "1yr": 365, "3yr": 1095}
DAYS |= {"5yr": 1825, "10yr": 3650}


@given(MOMENTS)
@example(datetime(2024, 2, 29, tzinfo=UTC))
@example(datetime(2024, 12, 31, 23, 59, 59, tzinfo=UTC))
@example(datetime(2025, 1, 1, tzinfo=UTC))
def test_a_word_counts_whole_days_and_includes_today(now):
    midnight = now.replace(hour=0, minute=0, second=0)
    end = ms(midnight + timedelta(1))
    for word, days in DAYS.items():
        assert select(word, ms(now)) == Period(ms(midnight - timedelta(days - 1)), end)
    assert select("ytd", ms(now)) == Period(at(now.year, 1, 1), end)


def test_the_contracts_examples():
    assert select("[201201,201203]", 0) == Period(at(2012, 1, 1), at(2012, 4, 1))
    assert select("1wk", at(2012, 11, 11, 12)).start == at(2012, 11, 5)  # a Sunday, and Monday
    assert at(9999, 12, 31, 23) in select("9999", 0)


@pytest.mark.parametrize(
    "text",
    [
        *("", "12", "20121", "0000", "201213", "20230229", "19000229", "2012010124", "٢٠١٢"),
        *("201201010060", "201201010000.60", "20120101000000", "2012.00", "2012-01", "2wk"),
        *("[]", "[2012", "[,2012]", "[2012,]", "[2012,2013,2014]", "[2013,2012]", "[today]"),
        "created=[201201,201203]",
    ],
)
def test_what_is_no_selector_is_refused(text):
    with pytest.raises(BadSelector, match="is not a date selector"):
        select(text, 0)


@given(st.text("0123456789[], .") | st.text())
def test_any_text_is_a_period_or_is_refused(text):
    with suppress(BadSelector):
        period = select(text, at(2026, 1, 1))
        assert period.start in period
