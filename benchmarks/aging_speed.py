"""`detectMatchAge` through the April API: its time and memory, and how it slows verification."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks import load, site
from harness import faces
from harness.service import Service, eventually
from pipeline.pictures import resized, to_jpeg

_EMAIL, _PASSWORD = "bench@example.com", "benchmark"
_AGING_OPTIONS = {
    "sequenceType": "Max72",
    "sequences": [{}, {"smoking": 1, "sunExposure": 1, "bmi": 32}],
}


class _Customer:
    """An April API account with one document, which it ages while watching the worker's memory."""

    def __init__(self, service: Service) -> None:
        self._service, self._http = service, service.client()
        account = {"email": _EMAIL, "password": _PASSWORD, "termsAccepted": "true"}
        self._http.post("/AprilAPI/users", data=account).raise_for_status()
        self._http.auth = _EMAIL, _PASSWORD
        photo = to_jpeg(resized(faces.subject(), (1000, 1000)), 95)
        headers = {"Content-Type": "image/jpeg", "X-File-Name": "photo.jpg"}
        image = self._http.post("/AprilAPI/images", content=photo, headers=headers).json()
        wanted = {"imageId": image["id"], "document": {"age": 25, "gender": "female"}}
        self._uri = self._http.post(f"/AprilAPI/users/{_EMAIL}/documents", json=wanted).json()[
            "uri"
        ]
        self.peak_mb = 0.0

    def age(self) -> float:
        """Returns the seconds that it took."""
        start = time.perf_counter()
        self._http.post(f"{self._uri}/detectMatchAge", json=_AGING_OPTIONS).raise_for_status()
        while "pending" in (status := self._http.get(f"{self._uri}/status").text):
            for worker in self._service.children("aging"):
                with suppress(OSError, IndexError):
                    peak = Path(f"/proc/{worker.pid}/status").read_text().split("VmHWM:")[1]
                    self.peak_mb = max(self.peak_mb, int(peak.split()[0]) * 1024 / 1e6)
            time.sleep(0.2)
        assert "aging_complete" in status, status
        return time.perf_counter() - start


@contextmanager
def _busy_core(core: int) -> Iterator[None]:
    """The process has a session of its own, as vision has."""
    command = [sys.executable, "-c", "while True: pass"]
    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            os.sched_setaffinity(process.pid, {core})
            yield
        finally:
            process.kill()


def run(data: Path) -> None:
    with Service(site.SCRATCH / "aging") as service:
        main = psutil.Process(service.process.pid)
        for process in (main, *main.children()):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, {0})
        customer = _Customer(service)
        seconds = customer.age()
        print(f"50 pictures of 1,000 px on one core: {seconds:.1f} s, {customer.peak_mb:.0f} MB")
        with _busy_core(0):
            print(
                f"Beside a busy process on that core: {customer.age() / seconds:.1f} times as long"
            )

    with load.door(data) as service:
        idle, customer, done = (
            load.verification_delays(service, 20),
            _Customer(service),
            threading.Event(),
        )

        def keep_aging() -> None:
            while not done.is_set():
                customer.age()

        (busy := threading.Thread(target=keep_aging)).start()
        eventually(lambda: service.children("aging"))
        loaded = load.verification_delays(service, 20)
        done.set()
        busy.join()
    load.print_slowing(idle, loaded, "aging")
