"""The scan for mistakes among 100,000 photos: its time and memory, and how it slows the door."""

import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks import gallery, load, site
from harness import faces
from harness.service import Service
from limen_client import Limen


def _scan(service: Service) -> tuple[float, float, float]:
    """The seconds that it takes, and the worker's CPU seconds and peak memory in MB."""
    start, cpu, peak = time.perf_counter(), 0.0, 0.0
    with Limen(service.url, service.token) as client:
        scanning = threading.Thread(target=client.scan_for_mistakes, kwargs={"seconds": 3600})
        scanning.start()
        while scanning.is_alive():
            for worker in service.children("comparing"):
                with suppress(psutil.Error):
                    cpu = max(cpu, sum(worker.cpu_times()[:2]))
                    peak = max(peak, worker.memory_info().rss / 1e6)
            time.sleep(0.2)
    return time.perf_counter() - start, cpu, peak


def _crowded(name: str, cameras: dict[str, str]) -> Service:
    service = Service(site.SCRATCH / name, cameras)
    service.token = service.new_token("bench", "admin")
    gallery.add_crowd(service, gallery.random_templates())
    return service


def _cost() -> None:
    with _crowded("scan", {}) as service:
        main = psutil.Process(service.process.pid)
        memory, used = main.memory_info().rss, sum(main.cpu_times()[:2])
        seconds, cpu, peak = _scan(service)
        print(f"The scan takes {seconds:.0f} s. Its worker: {cpu:.0f} s of CPU, and {peak:.0f} MB.")
        grown, used = (main.memory_info().rss - memory) / 1e6, sum(main.cpu_times()[:2]) - used
        print(f"The main process: {used:.1f} s of CPU, and {grown:.0f} MB more.")


def _delay(data: Path) -> None:
    with _crowded("scan-door", {"c": load.visit(data)}) as service:
        service.enrol("visitor", faces.orl_jpeg(1))
        idle = load.verification_delays(service, 20)
        service.http.post("/api/device/enrolment-scan").raise_for_status()
        loaded: list[float] = []
        while len(loaded) < len(idle):
            loaded += load.verification_delays(service, 6)
            service.http.post("/api/persons")  # A change, so that another scan follows this one.
            service.http.post("/api/device/enrolment-scan").raise_for_status()
    load.print_slowing(idle, loaded, "scanning")


def run(data: Path) -> None:
    _cost()
    _delay(data)
