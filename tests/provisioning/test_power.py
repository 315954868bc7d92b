"""The doctor on a Raspberry Pi, whose sysfs, firmware and kernel log are stood in for."""

import pytest

from provisioning.doctor.power import check_power

DROP = "hwmon hwmon1: Undervoltage detected!"


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def board(vcgencmd=None, alarm=0, log="", model="Raspberry Pi 5 Model B Rev 1.0"):
        files = {
            "sys/firmware/devicetree/base/model": f"{model}\0",
            "sys/class/thermal/thermal_zone0/type": "cpu-thermal\n",
            "sys/class/thermal/thermal_zone0/temp": "61300\n",
            "sys/class/hwmon/hwmon0/name": "another\n",
            "sys/class/hwmon/hwmon0/in0_lcrit_alarm": "1\n",
            "bin/journalctl": f"#!/bin/sh\necho '{log}'",
        }
        if alarm is not None:
            files["sys/class/hwmon/hwmon1/name"] = "rpi_volt\n"
            files["sys/class/hwmon/hwmon1/in0_lcrit_alarm"] = f"{alarm}\n"
        if vcgencmd:
            # A further argument would clear what the firmware remembers.
            files["bin/vcgencmd"] = f'#!/bin/sh\n[ "$*" = get_throttled ] || exit 1\n{vcgencmd}'
        for name, text in files.items():
            (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            path.chmod(0o755)
        return list(check_power(tmp_path / "sys"))

    return board


@pytest.mark.parametrize(
    ("flags", "voltage", "limits"),
    [
        ("0x0", "ok: no under-voltage since boot", "ok: none since boot"),
        ("0x50005", "failed: under-voltage now", "warning: throttled now"),
        (
            "0x50000",
            "warning: under-voltage since boot, but not now",
            "warning: throttled since boot",
        ),
        (
            "0xe0008",
            "ok: no under-voltage since boot",
            "warning: frequency capped since boot, throttled since boot, "
            "at the soft temperature limit now",
        ),
    ],
)
def test_the_firmwares_flags_are_told_for_now_and_since_boot(board, flags, voltage, limits):
    power, throttling = board(f"echo throttled={flags}")
    assert f"{power.status}: {power.detail}" == voltage
    assert f"{throttling.status}: {throttling.detail}" == f"{limits}; the processor is at 61 °C"
    assert ("power first" in (throttling.remedy or "")) == (power.status != "ok")


@pytest.mark.parametrize(
    "vcgencmd", [None, "echo Cannot open /dev/vcio; exit 255", "echo error=1 error_msg=unknown"]
)
@pytest.mark.parametrize(
    ("alarm", "log", "voltage"),
    [
        (0, "", "ok: no under-voltage now"),
        (1, DROP, "failed: under-voltage now; drops in the kernel's log: 1"),
        (
            0,
            f"{DROP}\nUnder-voltage detected! (0x00050005)",
            "warning: under-voltage since boot, but not now; drops in the kernel's log: 2",
        ),
        (None, "", "warning: the voltage cannot be read"),
    ],
)
def test_without_the_firmware_only_what_the_kernel_knows_is_claimed(
    board, vcgencmd, alarm, log, voltage
):
    power, throttling = board(vcgencmd, alarm, log)
    assert f"{power.status}: {power.detail}" == voltage
    assert throttling.status == "warning"
    assert "cannot be asked" in throttling.detail


def test_another_board_gets_no_finding(board):
    assert board("echo throttled=0x50005", alarm=None, model="Radxa ROCK 5B") == []
