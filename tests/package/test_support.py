"""The report for support on an installed device, with the real systemd and its journal."""

import json

from harness.service import eventually


def test_the_report_has_the_journal_and_the_units_of_a_device_that_cannot_start(device):
    device.run("limen camera add zq-gate rtsp://zq:zq@127.0.0.1:1/zq")
    eventually(lambda: "'zq-gate' is down" in device.run("journalctl -u limen"))
    device.run("echo 'password = zq' >>/etc/limen/limen.toml")
    assert device.attempt("systemctl restart limen").returncode
    assert device.attempt("limen doctor --report /srv/report.json").returncode == 1

    text = device.path("/srv/report.json").read_text()
    assert [each for each in ("zq", "p1", device.token) if each in text] == []
    written = json.loads(text)
    (unit,) = (each for each in written["units"] if each["Id"] == "limen.service")
    assert (unit["ActiveState"], unit["ExecMainStatus"]) == ("failed", "78")
    for line in ("nothing listens at that address", "is not valid TOML", "status=78/CONFIG"):
        assert line in "\n".join(written["log"])
    assert written["database"]["rows"]["person"] == 2
    assert "provisioning.doctor.benchmark" in device.run("journalctl _PID=1"), "in its own scope"
