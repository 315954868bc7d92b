"""Enrolment mistakes: checks of a batch that is yet to be enrolled, and a scan of the enrolled."""

from typing import Annotated

from msgspec import Meta, Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.http.uploads import AnyPhoto
from appliance.errors import Invalid, Unreadable
from appliance.mistakes.checks import MAX_LABEL_LENGTH
from appliance.settings.roles import Role
from limen_client import wire

routes = Blueprint("mistakes", __name__)
_CHECKS = "/api/device/enrolment-checks"
_CHECK = f"{_CHECKS}/<id:check_id>"
_SCAN = "/api/device/enrolment-scan"


class EnrolmentCheck(Struct):
    """A check that has begun, to which photos can be sent."""

    id: str


class CheckedPhoto(Struct):
    """Whose photo it is meant to be, and what the answer is to call it."""

    person: str
    label: Annotated[str, Meta(max_length=MAX_LABEL_LENGTH)]


@routes.post(_CHECKS)
@requires(Role.OPERATOR)
@operation(201, 409)
async def begin_enrolment_check() -> EnrolmentCheck:
    """Begin to check a batch of photos for mistakes. Nothing of it is stored."""
    return EnrolmentCheck(device().enrolment_checks.begin())


@routes.post(f"{_CHECK}/photos")
@requires(Role.OPERATOR)
@operation(404, 409, 422)
async def add_checked_photo(check_id: str, query: Params[CheckedPhoto], file: AnyPhoto) -> None:
    """Add a picture to a check. It is refused as enrolment would refuse it."""
    params = query.read()
    async with file.held() as data:
        try:
            await device().enrolment_checks.add(check_id, params.person, params.label, data)
        except Unreadable as error:
            raise Invalid(str(error)) from None


@routes.get(_CHECK)
@requires(Role.OPERATOR)
@operation(404, 409, 429)
async def judge_enrolment_check(check_id: str) -> wire.Mistakes:
    """Judge a check's photos against each other, and against those who are enrolled."""
    return wire.Mistakes(
        [
            wire.Mistake(
                m.kind.value, m.person_id, m.labels, round(m.score, 4), m.message, m.other_id
            )
            for m in await device().enrolment_checks.judge(check_id)
        ]
    )


@routes.delete(_CHECK)
@requires(Role.OPERATOR)
@operation(404)
async def end_enrolment_check(check_id: str) -> None:
    """End a check, and forget its photos."""
    device().enrolment_checks.end(check_id)


@routes.post(_SCAN)
@requires(Role.OPERATOR)
@operation()
async def start_enrolment_scan() -> wire.EnrolmentScan:
    """Scan the enrolled photos for mistakes, unless nothing has changed since the last scan."""
    device().enrolment_scan.start()
    return await _scan_so_far()


@routes.get(_SCAN)
@requires(Role.OPERATOR)
@operation()
async def get_enrolment_scan() -> wire.EnrolmentScan:
    """Read what the last scan found. While one is running, this waits up to 2 s for its end."""
    return await _scan_so_far()


async def _scan_so_far() -> wire.EnrolmentScan:
    scan = device().enrolment_scan
    await scan.wait_briefly()
    mistakes, total = scan.mistakes()
    listed = [
        wire.EnrolledMistake(
            each.kind.value,
            each.person_id,
            each.photo_ids,
            round(each.score, 4),
            each.message,
            each.own_photo_id,
            each.other_id,
            each.other_photo_id,
        )
        for each in mistakes
    ]
    if scan.progress is not None:
        return wire.EnrolmentScan(True, False, listed, total, progress=round(scan.progress, 2))
    return wire.EnrolmentScan(False, scan.is_current, listed, total, problem=scan.problem)
