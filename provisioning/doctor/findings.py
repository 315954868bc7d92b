"""The result of one check."""

from typing import Literal

from msgspec import Struct


class Finding(Struct, omit_defaults=True):
    """One line of the doctor's report: what was checked, what was found, and how to fix it."""

    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str
    remedy: str | None = None


def pass_or_fail(
    check: str, good: bool, detail: str, remedy: str, *, serious: bool = True
) -> Finding:
    if good:
        return Finding(check, "ok", detail)
    return Finding(check, "failed" if serious else "warning", detail, remedy)
