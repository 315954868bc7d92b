"""The report of `limen evaluate`, as text."""

import math
from collections.abc import Sequence

from provisioning.evaluation.report import GroupRow, IdentificationRow, Report, Suggestion

_RATES = "strangers named", "named rightly", "named wrongly"


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.2%}"


def one_in(share: float) -> str:
    if math.isnan(share):
        return "-"
    return f"1 in {float(f'{1 / share:.2g}'):,.0f}" if share else "none"


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in (head, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "   ".join(map(str.rjust, row, widths)) for row in cells)


def describe(report: Report, max_listed: int = 10) -> str:
    identification = table(
        ("enrolled", "threshold", *_RATES),
        [(r.enrolled, f"{r.threshold:.3f}", *_rates(r)) for r in report.identification],
    )
    verification = table(
        ("name", "threshold", "stated", "impostors accepted", "own photos rejected"),
        [
            (
                r.name,
                f"{r.threshold:.3f}",
                one_in(r.stated_rate),
                one_in(r.false_accepts),
                percent(r.false_rejects),
            )
            for r in report.verification
        ],
    )
    sections = [
        f"{report.people:,} people with one photo enrolled, and {report.probes:,} further photos.",
        f"Identification ({report.photos:,} photos tried as strangers)\n{identification}",
        f"Verification ({report.impostor_pairs:,} impostor pairs)\n{verification}",
    ]
    if report.groups:
        sections += _by_group(report.groups)
    if not report.probes:
        sections.append("Nobody has a second photo, so only errors on strangers were measured.")
    alike = [f"{one} and {other} ({score:.2f})" for one, other, score in report.lookalikes]
    unusable = [f"{path}: {why}" for path, why in report.problems]
    for title, lines in (("Perhaps one person, counted as two", alike), ("Poor photos", unusable)):
        if len(lines) > max_listed:
            lines[max_listed:] = [f"and {len(lines) - max_listed} more, which --json lists"]
        if lines:
            sections.append("\n  ".join([title, *lines]))
    return "\n\n".join([*sections, _advice(report.suggestion)])


def _by_group(groups: list[GroupRow]) -> list[str]:
    verification = table(
        ("group", "people", "pairs", *(row.name for row in groups[0].verification)),
        [
            (
                group.name,
                f"{group.people:,}",
                f"{group.impostor_pairs:,}",
                *(
                    f"{one_in(row.false_accepts)} ({percent(row.false_rejects)})"
                    for row in group.verification
                ),
            )
            for group in groups
        ],
    )
    identification = table(
        ("group", *_RATES), [(group.name, *_rates(group.identification)) for group in groups]
    )
    return [
        f"Verification within each group: impostors accepted (own photos rejected)\n{verification}",
        f"Identification by group, with {groups[0].identification.enrolled:,} enrolled from all "
        f"groups\n{identification}",
    ]


def _rates(row: IdentificationRow) -> list[str]:
    return [percent(rate) for rate in (row.strangers_named, row.named_rightly, row.named_wrongly)]


def _advice(best: Suggestion) -> str:
    caution = "" if best.measured else "\nThere are too few photos to justify a lower one."
    return (
        f"Suggested threshold for {best.enrolled:,} enrolled: {best.threshold:.3f}. It names "
        f"{percent(best.strangers_named)} of strangers and {percent(best.named_rightly)} of the "
        f"enrolled.{caution}\nTo use it, put this in the settings:\n"
        f"  [recognition]\n  threshold = {best.threshold:.3f}"
    )
