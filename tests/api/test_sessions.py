"""The console's cookie, and the routes that were made for the console."""

import pytest
from websockets.exceptions import InvalidStatus

from appliance.monitoring.vitals import read_vitals
from harness import faces
from harness.service import limen

SESSION = "/api/device/session"
FOREIGN = [{"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}]


@pytest.fixture
def signed_in(service, request):
    with service.client() as client:
        token = service.new_token(request.node.name[:50], "operator")
        client.answer = client.post(SESSION, json={"token": token})
        yield client


def test_a_session_has_its_tokens_role_and_a_cookie_that_is_not_the_token(service, signed_in):
    cookie = signed_in.answer.headers["Set-Cookie"]
    assert ("HttpOnly" in cookie, "SameSite=Strict" in cookie, "limen_" in cookie) == (
        True,
        True,
        False,
    )
    assert signed_in.get(SESSION).json()["role"] == "operator"
    assert [signed_in.get(path).status_code for path in ("/api/persons", "/api/device")] == [
        200,
        403,
    ]
    assert signed_in.delete(SESSION).status_code == 204
    stale = signed_in.get("/api/persons", headers={"Cookie": cookie.partition(";")[0]})
    assert (stale.status_code, "Basic" in stale.headers["WWW-Authenticate"]) == (401, False)
    assert signed_in.get(SESSION).json() == {"role": None, "token": None, "device": None}


def test_no_other_page_can_use_the_cookie(service, signed_in):
    cookie = {"Cookie": signed_in.answer.headers["Set-Cookie"].partition(";")[0]}
    for headers in FOREIGN:
        assert signed_in.post("/api/persons", headers=headers).status_code == 403
        assert signed_in.delete(SESSION, headers=headers).status_code == 403
        assert (
            signed_in.post(SESSION, json={"token": service.token}, headers=headers).status_code
            == 403
        )
    with pytest.raises(InvalidStatus, match="403"):
        service.socket("/api/cameras/c/vca", additional_headers=cookie | FOREIGN[0]).close()


def test_the_console_serves_only_its_own_files(service):
    for name in ("..%2Fcontract.py", "%2Fetc%2Fpasswd", "nothing.js"):
        assert service.http.get(f"/console/{name}").status_code == 404
    tag = service.http.get("/console/app.js").headers["ETag"]
    assert service.http.get("/console/app.js", headers={"If-None-Match": tag}).status_code == 304


def test_a_downloaded_backup_can_be_restored_and_leaves_no_copy(empty_service, tmp_path):
    empty_service.enrol("one", faces.orl_jpeg(1))
    (tmp_path / "b.zip").write_bytes(empty_service.http.post("/api/device/backup").content)
    restored = limen("restore", tmp_path / "b.zip", "--data", tmp_path / "data")
    assert restored.stdout.startswith("Restored 1 people and 1 photos")
    assert not list(empty_service.data.glob(".limen-partial*"))


def test_the_temperature_is_the_processors(tmp_path):
    assert read_vitals(tmp_path, tmp_path).celsius is None
    zones = ("cpu-thermal", "48686\n"), ("iwlwifi_1", "61000\n"), ("acpitz", "")
    for number, (kind, reading) in enumerate(zones):
        (zone := tmp_path / f"thermal_zone{number}").mkdir()
        (zone / "type").write_text(kind)
        (zone / "temp").write_text(reading)
    assert read_vitals(tmp_path, tmp_path).celsius == 48.7
