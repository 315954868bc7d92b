"""The console's files name no URL from the root, as that would leave a proxy's sub-path."""

import re
from pathlib import Path

import pytest

import api.console

STATIC = Path(api.console.__file__).with_name("static")
_MADE = r"""(?!\s*(urlFor\(|urlOf\(|URL\.createObjectURL\(|["'`]#))"""
FAULTS = {
    ".html": r"""\b(src|href|action|srcset|poster)=["']?/""",
    ".css": r"""(url\(|@import)\s*["']?/""",
    ".js": "|".join(
        [
            r"""\b(from|import)\s*\(?["'`]/""",
            r"""\b(action|srcset|poster):\s*(path)?["'`]/""",
            r"\blocation\.(origin|host|pathname)\b",
            # Each way to hand the browser a URL other than by `request`, `stream` or `h`.
            rf"\b(fetch|WebSocket|EventSource|Worker|sendBeacon|window\.open)\({_MADE}",
            rf"\blocation\.(assign|replace)\({_MADE}",
            rf"""\.open\([\w"]+,{_MADE}""",
            rf"""setAttribute\("(src|href)",{_MADE}""",
            rf"(\.src|\.href|\blocation) =(?!=){_MADE}",
        ]
    ),
}


def faults_in(suffix, text):
    return [found[0] for found in re.finditer(f"({FAULTS[suffix]}).*", text)]


def test_every_url_in_the_console_is_relative_or_made_by_url_for():
    files = [path for path in STATIC.iterdir() if path.suffix in FAULTS]
    assert {path.suffix for path in files} == set(FAULTS)
    found = {path.name: faults_in(path.suffix, path.read_text()) for path in files}
    assert {name: lines for name, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".html", '<script src="/console/app.js">'),
        (".css", "background: url(/console/icon.svg)"),
        (".js", 'import { h } from "/console/dom.js";'),
        (".js", 'await fetch("/api/cameras");'),
        (".js", "xhr.open(method, `/store${url}`);"),
        (".js", "link.href = `${AUDIT}.csv`;"),
        (".js", "image.src = local(url);"),
        (".js", 'location = "/reference";'),
        (".js", "new WebSocket(`ws://${location.host}/api`);"),
    ],
)
def test_a_url_from_the_root_is_found(suffix, text):
    assert faults_in(suffix, text)
