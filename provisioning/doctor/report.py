"""The file for remote support. Each value in it is a number, a fixed word or redacted text."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from appliance.settings.schema import Settings
from drivers.address import HIDDEN
from provisioning.client import connect, is_running
from provisioning.doctor import database, system
from provisioning.doctor.capacity import Capacity
from provisioning.doctor.findings import Finding
from provisioning.doctor.redaction import Redactor
from provisioning.doctor.shown_settings import shown_settings
from provisioning.doctor.subject import Subject

FORMAT = 1
MAX_BYTES = 512 << 10
_OF_DEVICE = ("ready", "uptimeSeconds", "persons", "photos", "newestBackup")
_OF_CAMERA = ("running", "asleep", "frameSize", "fps")
_ABOUT_CAMERA = re.compile(r"(aim|liveness|face \w+) (.+)", re.DOTALL)


class Report:
    """Gathers the parts of the report. One that cannot be had says why, and stops no other."""

    def __init__(self, subject: Subject, findings: list[Finding], capacity: Capacity) -> None:
        self._subject, self._redactor = subject, Redactor()
        # These two come first, as they give the aliases.
        settings = self._part(lambda: shown_settings(subject.settings, self._redactor))
        service = self._part(self._service)
        self._parts: dict[str, Any] = {
            "format": FORMAT,
            "written": datetime.now(UTC).isoformat(timespec="seconds"),
            "findings": self._part(lambda: [self._finding(each) for each in findings]),
            "capacity": capacity,
            "versions": self._part(system.versions),
            "board": self._part(system.board),
            "disk": self._part(lambda: system.disk(subject.data)),
            "database": self._part(lambda: database.summary(subject.data)),
            "settings": settings,
            "service": service,
            "units": self._part(system.units),
            "upgrades": self._part(lambda: system.upgrades(self._redactor)),
            "log": self._part(lambda: system.log(self._redactor)),
        }

    def aliases(self) -> list[tuple[str, str]]:
        """Each name with its alias. They are for the technician, and are not in the file."""
        return [pair for known in self._redactor.aliases.values() for pair in known.items()]

    def encode(self) -> bytes:
        """JSON of at most `MAX_BYTES`. To fit, the longest list loses its oldest entries."""
        lists = [part for part in self._parts.values() if isinstance(part, list)]
        while len(text := msgspec.json.format(msgspec.json.encode(self._parts))) >= MAX_BYTES:
            if not (longest := max(lists, key=lambda each: len(msgspec.json.encode(each)))):
                break
            del longest[: 1 + len(longest) // 10]
        return text + b"\n"

    def _part(self, gather: Callable[[], object]) -> object:
        try:
            return gather()
        except Exception as error:
            return {"unavailable": self._redactor.text(f"{type(error).__name__}: {error}")}

    def _text(self, text: str | None) -> str | None:
        return text and self._redactor.text(text)

    def _finding(self, finding: Finding) -> Finding:
        check, detail = self._redactor.text(finding.check), self._redactor.text(finding.detail)
        if finding.check.startswith("person "):
            check, detail = f"person {HIDDEN}", "a mistake in enrolment is likely"
        elif about := _ABOUT_CAMERA.fullmatch(finding.check):
            check = f"{about[1]} {self._redactor.alias('camera', about[2])}"
        return Finding(check, finding.status, detail, self._text(finding.remedy))

    def _service(self) -> dict[str, object]:
        if not (self._subject.data / "limen.db").exists():  # `connect` would make the folder.
            return {"running": False}
        with connect(Settings(data=str(self._subject.data)), start=False) as client:
            if not is_running(client):
                return {"running": False}
            state = client.request("GET", "/api/device").json()
            metrics = client.request("GET", "/metrics").text
        cameras = {
            self._redactor.alias("camera", camera["id"]): {key: camera[key] for key in _OF_CAMERA}
            | {key: self._text(camera[key]) for key in ("problem", "substreamProblem")}
            for camera in state["cameras"]
        }
        return {
            "running": True,
            "version": state["version"],
            **{key: state[key] for key in _OF_DEVICE},
            **{key: self._text(state[key]) for key in ("problem", "storageProblem")},
            "embedder": {
                **{key: state["embedder"][key] for key in ("failed", "remaining")},
                **{key: self._text(state["embedder"][key]) for key in ("name", "next", "problem")},
            },
            "cameras": cameras,
            "receivers": [
                {key: self._text(each[key]) for key in ("name", "problem")}
                | {"waiting": each["waiting"]}
                for each in state["receivers"]
            ],
            "metrics": self._metrics(metrics),
        }

    def _metrics(self, exposition: str) -> dict[str, float]:
        def label(key: str, value: str) -> str:
            if key == "camera":
                return self._redactor.alias("camera", value)
            return value if key in ("le", "status") else self._redactor.text(value)

        series = {}
        for family in text_string_to_metric_families(exposition):
            for sample in family.samples:
                labels = ",".join(f"{key}={label(key, v)}" for key, v in sample.labels.items())
                if not sample.name.endswith("_created"):
                    series[sample.name + (labels and f"{{{labels}}}")] = sample.value
        return series
