from contextlib import suppress
from urllib.parse import quote, unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from api.http.asgi import routing_path
from api.http.multipart import only_file
from api.http.query import BadEntry, Query
from appliance.errors import Invalid

SHAPES = [
    b'--%(b)s\r\nContent-Disposition: form-data; filename="y"\r\n\r\n%(f)s\r\n--%(b)s--\r\n',
    b"--%(b)s\r\nContent-Type: image/jpeg\r\n\r\n%(f)s\r\n--%(b)s--",
    b"%(b)s\r\nContent-Type: image/jpeg\r\n\r\n%(f)s\r\n%(b)s\r\n",
    b"%(b)s\r\nContent-Type: image/jpeg\r\n\r\n%(f)s%(b)s\r\n",
    b"--%(b)s\nContent-Type: image/jpeg\n\n%(f)s\n--%(b)s--\n",
    b"preamble\r\n--%(b)s\r\n\r\n%(f)s\r\n--%(b)s--\r\nepilogue",
    b'--%(b)s\r\nContent-Disposition: a; name="n"\r\n\r\nhi\r\n--%(b)s\r\n\r\n%(f)s\r\n--%(b)s--',
]
pieces = st.lists(
    st.sampled_from([b"\r\n", b"\n", b"--", b"\r", b"b0", b"\xff", b"\0"]), max_size=20
)


@given(st.sampled_from(SHAPES), st.sampled_from(["b0undary", "--a.b(c)?", "X" * 70]), pieces)
def test_the_file_comes_out_of_every_shape_of_multipart_unchanged(shape, boundary, middle):
    file = b"\xff\xd8" + b"".join(middle) + b"\xff\xd9"
    assert only_file(shape % {b"b": boundary.encode(), b"f": file}, boundary) == file


@given(pieces)
def test_any_body_gives_a_part_of_itself_or_is_refused(parts):
    body = b"".join(parts)
    with suppress(Invalid):
        assert only_file(body, "b0") in body


@given(st.sampled_from(SHAPES), st.text(max_size=4), st.integers(0, 150), st.binary(max_size=4))
def test_a_mangled_body_with_any_boundary_is_parsed_or_refused(shape, boundary, at, noise):
    body = shape % {b"b": boundary.encode(), b"f": b"\xff\xd8\xff\xd9"}
    body = body[:at] + noise + body[at + 1 :]
    with suppress(Invalid):
        assert only_file(body, boundary) in body


@pytest.mark.parametrize(
    ("body", "boundary", "cause"),
    [
        (b"x", "", "no valid boundary"),
        (b"x", "\n\n", "no valid boundary"),
        (b"x", "b" * 257, "no valid boundary"),
        (b"--a\r\n\r\nx\r\n--a--", "b", "does not hold the boundary"),
        (b"--a\r\n\r\n\xff\xd8\r\n" * 2 + b"--a--", "a", "2 files"),
        (b"--a\r\n\r\nx\r\n" * 2 + b"--a--", "a", "no file"),
        (b"--a\r\n\r\nx\r\n" * 99, "a", "more than 32 parts"),
    ],
)
def test_a_bad_multipart_body_is_refused_with_its_cause(body, boundary, cause):
    with pytest.raises(Invalid, match=cause):
        only_file(body, boundary)


@given(st.text(st.characters(min_codepoint=32, max_codepoint=126), min_size=1))
def test_an_id_survives_routing_as_one_segment(text):
    _, first, segment, last = routing_path(f"/a/{quote(text, safe='')}/b".encode()).split("/")
    assert (first, unquote(segment), last) == ("a", text, "b")


@given(st.text("0123456789-+. e\u0663", max_size=30))
def test_an_integer_is_plain_digits_and_positive(text):
    if text.isascii() and text.isdigit() and int(text):
        assert Query([("n", text)]).integer("n") == min(int(text), 10**15)
    else:
        with pytest.raises(BadEntry):
            Query([("n", text)]).integer("n")
