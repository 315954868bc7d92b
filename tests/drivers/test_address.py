from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.address import CameraAddress


@pytest.mark.parametrize(
    ("url", "target", "fps"),
    [
        ("replay:clip.mp4", "clip.mp4", None),
        ("replay:/a b/c#1.mp4?fps=12.5", "/a b/c#1.mp4", 12.5),
        ("replay:who?.mp4", "who?.mp4", None),
    ],
)
def test_replay_urls(url, target, fps):
    address = CameraAddress.parse(url)
    assert (address.kind, address.target, address.fps) == ("replay", target, fps)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("clip.mp4", "must start with"),
        ("replay:", "needs the path"),
        ("replay:a?fps=0", "from 0.5 to 240"),
        ("replay:a?fps=nan", "from 0.5 to 240"),
        ("replay:a?speed=2", "unknown camera option 'speed'"),
    ],
)
def test_bad_urls_name_their_fault(url, cause):
    with pytest.raises(ValueError, match=cause):
        CameraAddress.parse(url)


@given(st.text("a/?=&.19fps#", max_size=16))
def test_any_replay_url_is_parsed_to_a_usable_address_or_refused(rest):
    with suppress(ValueError):
        address = CameraAddress.parse(f"replay:{rest}")
        assert address.target
        assert rest.startswith(address.target)
        assert address.fps is None or 0.5 <= address.fps <= 240
