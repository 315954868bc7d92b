"""Accept headers, charsets, packed bodies and lists in queries, without a service."""

import gzip
import json
import zlib
from contextlib import suppress
from encodings.aliases import aliases

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from werkzeug.exceptions import UnsupportedMediaType

from api.device.backup import BackupQuery
from api.http.charsets import json_text
from api.http.compression import PIECE_BYTES, Unpacker
from api.http.negotiation import best_match
from api.http.query import BadEntry, Query
from api.smilart.options import VerificationQuery
from appliance.errors import Invalid

OFFERS = BRIEF, FULL = "application/brief+json", "application/full+json"
PACKERS = [
    gzip.compress,
    zlib.compress,
    lambda data: zlib.compress(data, wbits=-15),
    lambda data: gzip.compress(data[:3]) + gzip.compress(data[3:]),
]


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", BRIEF),
        ("application/json, application/*+json", BRIEF),
        ("*", BRIEF),
        (" , ;", BRIEF),
        ("json", BRIEF),
        ("*/*;q=", BRIEF),
        ("*/*;q=high", BRIEF),
        ("Application /FULL+json ; Q = 1.0000", FULL),
        (f"{FULL};q=5, {BRIEF}", BRIEF),
        (f"{BRIEF};q=.1,{FULL};charset=utf-8;q=.2,", FULL),
        (f"*/*, {BRIEF};q=0", FULL),
        ("*/*, application/*;q=0", None),
        ("text/*", None),
    ],
)
def test_accept_is_read_as_it_is_meant(header, chosen):
    assert best_match(header, OFFERS) == chosen


@given(st.lists(st.sampled_from([*'*/;,=. "q019\u0663', ";q=", BRIEF])).map("".join))
def test_no_other_entry_hides_a_type_that_is_asked_for_by_name(noise):
    assert best_match(f"{FULL},{noise}", OFFERS[::-1]) == FULL


@given(
    st.text(max_size=20),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le"]),
    st.sampled_from(["", "utf8", "UTF-16", "us-ascii", "utf8mb4"]),
)
def test_unicode_is_recognised_whatever_is_declared(text, codec, label):
    body = json.dumps({"a": text}, ensure_ascii=False)
    assert json_text(body.encode(codec), label) == body


@given(st.binary(max_size=8), st.sampled_from([*aliases, "punycode", "idna"]) | st.text())
def test_any_bytes_in_any_charset_are_text_or_refused(body, label):
    with suppress(Invalid, UnsupportedMediaType):
        assert len(json_text(body, label)) <= 2 * len(body)


def unpacked(packed, step):
    unpacker = Unpacker()
    chunks = (packed[at : at + step] for at in range(0, len(packed), step))
    pieces = [piece for chunk in chunks for piece in unpacker.pieces(chunk)]
    unpacker.finish()
    assert max(map(len, pieces), default=0) <= PIECE_BYTES
    return b"".join(pieces)


@given(
    st.sampled_from(PACKERS),
    st.binary(max_size=30),
    st.sampled_from([0, PIECE_BYTES, 2 * PIECE_BYTES + 1]),
    st.sampled_from([1, 2, 7, 65536]),
)
def test_a_body_is_unpacked_however_it_arrives(pack, start, zeros, step):
    body = start + bytes(zeros)
    assert unpacked(pack(body), step) == body


@given(st.binary(max_size=30), st.integers(0, 50), st.binary(max_size=3))
def test_a_damaged_gzip_is_refused_or_unharmed(body, at, noise):
    packed = gzip.compress(body, mtime=0)
    with suppress(Invalid):
        assert unpacked(packed[: at + 2] + noise + packed[at + 3 :], 5) == body


def test_a_bomb_is_unpacked_no_further_than_it_is_read():
    pieces = Unpacker().pieces(gzip.compress(bytes(4 << 20))[:-8] + b"not read")
    assert len(next(pieces)) == PIECE_BYTES


def take(kind, query):
    return Query(tuple(entry.split("=")) for entry in query.split("&")).take(kind)


@pytest.mark.parametrize("words", ["frame detect", "frame,detect", "frame&subscribe=detect"])
def test_a_streams_query_takes_any_form_of_list_and_boolean(words):
    query = take(VerificationQuery, f"person_id=p&liveness=True&subscribe={words}")
    assert (query.subscribe, query.liveness) == ({"frame", "detect"}, True)


def test_only_a_list_may_have_several_values():
    query = take(BackupQuery, "recipients=a&files=FALSE&recipients=b")
    assert query == msgspec.convert({"recipients": "a,b", "files": False}, BackupQuery)
    with pytest.raises(BadEntry, match="given twice"):
        take(BackupQuery, "files=true&files=false")
