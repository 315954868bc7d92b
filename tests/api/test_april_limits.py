"""Each count in the manual's table of April's limits: the last that fits, and the first beyond."""

import pytest

from harness import faces
from harness.april import April, refusal
from pipeline.pictures import resized, to_jpeg


@pytest.fixture(scope="module")
def admin(service):
    return April.admin(service)


def filled(limit, add):
    """The first answer of `limit` that succeed, and the answer after them."""
    answers = [add() for _ in range(limit + 1)]
    assert all(answer.is_success for answer in answers[:-1])
    return answers[0].json(), answers[-1]


def test_a_guest_has_20_documents_until_one_goes_or_they_sign_up(service):
    guest = April.guest(service)
    first, beyond = filled(20, guest.try_document)
    assert refusal(beyond, "20 documents") == 409
    assert guest.delete(first["uri"]).is_success
    assert refusal(filled(1, guest.try_document)[1]) == 409
    assert April.user(service, email=guest.email).try_document().is_success


def test_a_user_has_100_unused_uploads(user):
    jpeg = to_jpeg(resized(faces.subject(), (128, 128)))

    def upload():
        return user.post("/images", files={"image": ("face.jpg", jpeg)})

    first, beyond = filled(100, upload)
    assert refusal(beyond, "100 of your images") == 409
    user.document(first["id"])
    second, beyond = filled(1, upload)
    assert refusal(beyond) == 409
    assert user.delete(second["uri"]).is_success
    assert upload().is_success


def test_a_sender_has_100_waiting_transfers_of_up_to_a_million_tokens(service, admin, user):
    assert refusal(admin.post("/promoCodes", data={"tokens": 1_000_001}), "tokens") == 400
    code = admin.post("/promoCodes", data={"tokens": 1_000_000}).json()["code"]
    assert user.put(f"{user.home}/promotions/{code}").is_success
    friend = April.user(service)

    def send(tokens=1):
        form = {"emailFrom": user.email, "emailTo": friend.email, "tokens": tokens}
        return user.post(f"{user.home}/tokenTransfer", data=form)

    assert refusal(send(1_000_001), "tokens") == 400
    assert refusal(filled(100, send)[1], "100 transfers") == 400
    assert user.tokens == 1_000_003 - 100
    assert friend.delete(friend.read(f"{friend.home}/promotions")[0]["uri"]).is_success
    assert send().is_success


def test_a_user_may_try_20_wrong_promo_codes_and_a_right_one_is_not_counted(service, admin, user):
    right, later = (admin.post("/promoCodes", data={"tokens": 1}).json()["code"] for _ in range(2))
    codes = [right, *["wrong"] * 20, later]
    found = [user.put(f"{user.home}/promotions/{code}").status_code for code in codes]
    assert found == [200, *[400] * 20, 429]
    other = April.user(service)
    assert other.put(f"{other.home}/promotions/{later}").is_success


def test_a_page_has_100_items_unless_up_to_500_are_asked_for(user):
    for _ in range(101):
        user.document()
    path = f"{user.home}/documents"
    assert len(user.read(path)["items"]) == 100
    assert len(user.read(path, pageNumber=1, pageSize=500)["items"]) == 101
    assert refusal(user.get(path, params={"pageNumber": 1, "pageSize": 501}), "pageSize") == 400
