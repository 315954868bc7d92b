import codecs
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import Invalid
from appliance.settings.loading import load_settings
from appliance.settings.schema import host_and_port

SAMPLE = """data = "café"
listen = "0.0.0.0:8000"
[cameras.door]
url = "replay:clips/a.mp4?fps=5"
[access.trusted_networks]
"192.168.1.0/24" = "operator"
"""


def load(tmp_path, content, **flags):
    path = tmp_path / "limen.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(path, **flags)


def test_unprovisioned_it_listens_on_loopback_and_trusts_nobody():
    settings = load_settings()
    assert (settings.listen, settings.access.trusted_networks) == ("127.0.0.1:9999", {})


def test_paths_count_from_the_file(tmp_path):
    settings = load(tmp_path, SAMPLE)
    assert settings.data == str(tmp_path / "café")
    assert settings.cameras["door"].url == f"replay:{tmp_path}/clips/a.mp4?fps=5"


def test_flags_override_the_file_and_count_from_here(tmp_path):
    settings = load(
        tmp_path, SAMPLE, data=Path("d"), listen="[::1]:1", cameras=["b=replay:/x?fps=2"]
    )
    assert (settings.data, settings.listen) == (str(Path.cwd() / "d"), "[::1]:1")
    assert list(settings.cameras) == ["door", "b"]


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.replace("\n", "\r\n").encode("utf-8-sig"),
        SAMPLE.replace("\n", "\r").encode(),
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("utf-16-le"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, SAMPLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('lisen = "a:1"', "unknown setting lisen (did you mean listen)"),
        ('[cameras.door]\nurl = "replay:a"\nactiv = true', "unknown setting cameras.door.activ"),
        ('[cameras.door]\nurl = "ftp://a"', "cameras.door: a camera URL must start with"),
        ("[cameras.door]\nactive = true", "cameras.door: Object missing required field `url`"),
        ('[cameras."tür"]\nurl = "replay:a"', "A camera id may hold only ASCII"),
        ("[limits]\nstreams = 0", "limits.streams: Expected `int` >= 1"),
        ("listen = 9999", "listen: Expected `str`, got `int`"),
        ('listen = "9999"', "'9999' is not HOST:PORT"),
        (
            '[access.trusted_networks]\n"10.0.0.0/8" = "boss"',
            "one of kiosk, viewer, operator, admin",
        ),
        ('[access.trusted_networks]\nlan = "viewer"', "'lan' does not appear to be an IPv4"),
        ('[access]\nallowed_origins = ["*"]', "'*' is not an origin"),
        ("listen = \u201ca:1\u201d", "curly quotes"),
        (SAMPLE.encode("cp1252"), "line 1: this is not UTF-8"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, message):
    with pytest.raises(Invalid, match=re.escape(message)):
        load(tmp_path, content)


@pytest.mark.parametrize("flags", [["replay:a"], ["replay:a?fps=2"], ["a=replay:a", "a=replay:b"]])
def test_a_bad_camera_flag_is_refused(flags):
    with pytest.raises(Invalid, match="--camera"):
        load_settings(cameras=flags)


@given(st.integers(0, len(SAMPLE)), st.binary(max_size=3), st.integers(0, 6))
def test_a_mangled_file_is_read_or_refused(folder, position, inserted, removed):
    data = SAMPLE.encode()
    with suppress(Invalid):
        settings = load(folder, data[:position] + inserted + data[position + removed :])
        assert Path(settings.data).is_absolute()
        assert host_and_port(settings.listen)[1] < 65536
