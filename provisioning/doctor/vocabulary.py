"""The wording that is Limen's own, read from the strings in its source."""

import ast
import errno
import itertools
import os
import re
import signal
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from provisioning import layout

ROOT = Path(__file__).parents[2]
PACKAGES = ("provisioning", "api", "appliance", "pipeline", "drivers", "limen_client")
WORD = re.compile(r"""[^\s(\[{<`'"]\S*?(?=[)\]}>`'".,:;!?]*(?:\s|$))""")
_PLACEHOLDER = re.compile(r"%[\d.]*[srdfg]")
# What SQLite, OpenSSL, Python and its parsers say most often.
_OF_LIBRARIES = (
    "database disk image is malformed; file is not a database; database is locked; disk I/O error",
    "database or disk is full; attempt to write a readonly database; unable to open database file",
    "certificate verify failed; self-signed certificate; certificate has expired; wrong version",
    "Name or service not known; Temporary failure in name resolution; timed out; Not authorized",
    "Traceback (most recent call last); object has no attribute; out of range; division by zero",
    "During handling of the above exception, another exception occurred; No module named",
    "The above exception was the direct cause of the following exception; Exception Group",
    "Invalid value; Invalid statement; Illegal character; Unterminated string; (at line column)",
    "Expected int, got str; Expected str, got int; Expected bool; Object missing required field",
    "all attempts to connect to it failed",
    *("Errno", "column", "UTC", "DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"),
)


@dataclass
class Vocabulary:
    """The words that follow each other in some message, and the names that may stand alone.

    In a pair, an empty string is the end of a message, or a place where a value is filled in.
    """

    words: set[str] = field(default_factory=set)
    pairs: set[tuple[str, str]] = field(default_factory=set)
    names: set[str] = field(default_factory=set)

    def add(self, message: str) -> None:
        for piece in _PLACEHOLDER.split(message):
            words = WORD.findall(piece)
            self.words.update(words)
            self.pairs.update(itertools.pairwise(["", *words, ""]))
            if len(words) == 1:
                self.names.update(words)

    def has(self, before: str, word: str, after: str) -> bool:
        before, after = (each if each in self.words else "" for each in (before, after))
        return word in self.names or (before, word) in self.pairs or (word, after) in self.pairs


@cache
def vocabulary() -> Vocabulary:
    known = Vocabulary()
    for message in itertools.chain(
        *(_strings_in(file) for package in PACKAGES for file in (ROOT / package).rglob("*.py")),
        _OF_LIBRARIES,
        map(os.strerror, errno.errorcode),
        signal.Signals.__members__,
        _exception_names(BaseException),
        (str(path) for path in vars(layout).values() if isinstance(path, Path)),
    ):
        known.add(message)
    return known


def _strings_in(file: Path) -> Iterator[str]:
    """With the names of its classes, but without docstrings, which are never printed."""
    try:
        pending: list[ast.AST] = [ast.parse(file.read_bytes())]
    except (OSError, SyntaxError, ValueError):  # A damaged card is a reason for a report.
        return
    while pending:
        match node := pending.pop():
            case ast.Expr(ast.Constant()):
                continue
            case ast.Constant(str(text)) | ast.ClassDef(text):
                yield text
        pending += ast.iter_child_nodes(node)


def _exception_names(kind: type[BaseException]) -> Iterator[str]:
    yield from (kind.__name__, f"{kind.__module__}.{kind.__name__}")
    for each in kind.__subclasses__():
        yield from _exception_names(each)
