"""Checks the enrolled photos for the mistakes that open doors."""

from collections.abc import Iterator

from limen_client import Limen
from provisioning.doctor.findings import Finding

_SECONDS_TO_WAIT = 300
_MAX_SHOWN, _MAX_PHOTOS_SHOWN = 20, 5
_CONSOLE = "In the console, open People and then Check for mistakes."
_REMEDIES = {
    "unlikeOthers": "Delete what shows somebody else.",
    "severalPeople": "Keep the photos of one person, and delete the others.",
    "sameAsOther": "Unless they are twins, delete one of the two, or the wrong photo.",
}


def check_enrolment(client: Limen) -> Iterator[Finding]:
    scan = client.scan_for_mistakes(seconds=_SECONDS_TO_WAIT)
    if scan.running:
        detail = f"the scan for mistakes is only {scan.progress or 0:.0%} done"
        remedy = "A running service goes on with it, so run this again later."
        yield Finding("enrolment", "warning", detail, remedy)
    elif scan.problem:
        yield Finding("enrolment", "warning", scan.problem, "Run this again.")
    elif not scan.total:
        yield Finding("enrolment", "ok", "no photo seems to be under the wrong id")
    for each in scan.mistakes[:_MAX_SHOWN]:
        photos = ", ".join(each.photo_ids[:_MAX_PHOTOS_SHOWN])
        if more := len(each.photo_ids[_MAX_PHOTOS_SHOWN:]):
            photos += f" and {more} more"
        detail, remedy = f"{each.message} Photos: {photos}", f"{_REMEDIES[each.kind]} {_CONSOLE}"
        yield Finding(f"person {each.person_id}", "warning", detail, remedy)
    if scan.total > _MAX_SHOWN:
        yield Finding("enrolment", "warning", f"{scan.total - _MAX_SHOWN} more cases", _CONSOLE)
