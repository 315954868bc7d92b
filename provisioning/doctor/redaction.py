"""Takes out of a text whatever is not Limen's own wording.

Nobody can list the secrets and names that a log may hold: passwords change, and people are deleted.
So a word stays only if Limen's source has it too, beside the same neighbour.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path

from appliance.settings.schema import Settings
from drivers.address import DRIVERS, HIDDEN
from provisioning.doctor.vocabulary import ROOT, WORD, vocabulary

MAX_LINE = 500
_MAX_READ = 4 * MAX_LINE
_QUOTED = re.compile(r"""(?<![^\W_b])(['"])(?:\\.|(?!\1(?!\w)).)*(?:\1|$)""")
# A password may hold spaces, so everything up to the last @ is part of the URL.
_URL = re.compile(rf"\b({'|'.join(DRIVERS)}|\w+(?=://)):(?=\S)(?:.*@)?\S*?(?=[:,.]?(?:\s|$))")
_FRAME = re.compile(r'[ |+]*File "(.+)", line (\d+), in ([\w<>.]+)', re.ASCII)
# As `repr` shows an exception. Three words or more are its message, and fewer may be a name.
_RAISED = re.compile(r"""\b(\w+Error)\((['"])(\S+ \S+ .+)\2\)""")
# A bare number may be a badge's or a PIN, so it stays only in these shapes or beside these words.
_MEASURE = re.compile(
    r"\d{1,3}(\.\d{1,2}){1,2}|\d{1,4}(x\d{1,4}|p|°|%)|\d{4}-\d\d-\d\d(T[\d:.+Z-]{5,21})?"
    r"|\d\d:\d\d(:\d\d(,\d{3})?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"-?\d[\d,.]{0,10}", re.ASCII)
_BEFORE_NUMBER = re.compile("about|below|least|most|line|column|status|signal|schema|Errno|view|at")
_AFTER_NUMBER = re.compile("m?s|fps|px|[kMG]B|°C|people|photos|stored|more")
_CAMERA = re.compile(r"\b[Cc]amera '([^'\\]+)'")
_ALIAS = re.compile(r"(camera|webhook|group)-\d+")


class Redactor:
    """Redacts texts, and gives cameras, webhooks and groups an alias, such as `camera-1`."""

    def __init__(self) -> None:
        self.aliases: defaultdict[str, dict[str, str]] = defaultdict(dict)

    def alias(self, kind: str, name: str) -> str:
        known = self.aliases[kind]
        return known.setdefault(name, f"{kind}-{len(known) + 1}")

    def text(self, text: str) -> str:
        """One line, of at most `MAX_LINE` characters."""
        text = " ".join(text[:_MAX_READ].split())
        if frame := _place_in_code(text):
            return frame
        text = _RAISED.sub(r"\1: \3", text)
        text = _URL.sub(lambda m: f"{m[1]} {HIDDEN}", self._with_aliases(text))
        text = _QUOTED.sub(HIDDEN, text)
        words = ["", *WORD.findall(text), ""]
        shown = (_shown(*words[at : at + 3]) for at in range(len(words) - 2))
        text = WORD.sub(lambda _: next(shown), text)
        return re.sub(r"\*\*\*(?: \*\*\*)+", HIDDEN, text)[:MAX_LINE]

    def _with_aliases(self, text: str) -> str:
        for camera in _CAMERA.findall(text):  # The settings may be broken, or no longer have it.
            self.alias("camera", camera)
        for kind, known in self.aliases.items():
            if forms := {form: alias for n, alias in known.items() for form in (n, repr(n))}:
                leads = "camera|capture|set|resume" if kind == "camera" else kind
                names = "|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
                pieces = re.split(rf"\b((?i:{leads}) )({names})(?![\w-])", text)
                pieces[2::3] = map(forms.__getitem__, pieces[2::3])
                text = "".join(pieces)
        return text


def _shown(before: str, word: str, after: str) -> str:
    if _MEASURE.fullmatch(word) or _ALIAS.fullmatch(word):
        return word
    if _NUMBER.fullmatch(word):
        is_measure = _BEFORE_NUMBER.fullmatch(before) or _AFTER_NUMBER.fullmatch(after)
        is_wording = before and (before, word) in vocabulary().pairs
        is_status = re.fullmatch(r"[45]\d\d", word)  # of HTTP or RTSP
        return word if is_measure or is_wording or is_status else HIDDEN
    if vocabulary().has(before, word, after):
        return word
    table = word.partition(".")[0]
    return f"{table}.{HIDDEN}" if "." in word and table in Settings.__struct_fields__ else HIDDEN


def _place_in_code(text: str) -> str | None:
    """A traceback's line, if it names a file of Limen, of a library or of Python."""
    if found := _FRAME.fullmatch(text):
        file = Path(found[1])
        for root in sorted([str(ROOT), *filter(None, sys.path)], key=len, reverse=True):
            if file.suffix == ".py" and file.is_relative_to(root) and file.is_file():
                return f"File {file.relative_to(root)}, line {found[2]}, in {found[3]}"
    return None
