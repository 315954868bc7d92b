"""Verification and enrolment while callers without a role take all that they can."""

import itertools
import multiprocessing
import re
import statistics
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks import load, site
from benchmarks.memory_cap import memory_cap
from benchmarks.siege_callers import Plan, besiege
from harness import faces
from harness.april import April
from harness.service import LIMEN, Service, eventually
from harness.store import Member

CAP_MB = 700
_VERIFICATIONS = 16
# The quotas are small, so that they fill up during the run.
_SETTINGS = """
    tls = {certificate = "certificate.pem", key = "key.pem", listen = "127.0.0.1:0"}
    aging.storage_mb = 1
    store.storage_mb = 2
"""


@contextmanager
def _meanwhile(work: Callable[[], None], pause: float) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(pause):
            work()

    with ThreadPoolExecutor(1) as pool:
        repeating = pool.submit(repeat)
        try:
            yield
        finally:
            stop.set()
        repeating.result()


@dataclass(frozen=True)
class _Figures:
    """What one run of verifications and enrolments has shown."""

    median_ms: float
    seconds: float  # of the whole run, which shows a slow connection or a visit that was missed
    all_enrolled: bool
    peak_mb: float


def _measure(service: Service, name: str) -> _Figures:
    statuses, enrolling, memory = Counter[int](), [], []
    people = itertools.cycle(range(2, 41))

    def enrol() -> None:
        path, photo = f"/api/persons/{name}-{statuses.total()}", faces.orl_jpeg(next(people))
        with service.client(service.token) as client:  # A new connection must get in.
            start = time.perf_counter()
            client.put(path)
            statuses[client.post(f"{path}/photos", content=photo).status_code] += 1
            enrolling.append(1000 * (time.perf_counter() - start))

    def sample() -> None:
        with suppress(psutil.Error, IndexError):  # A worker has just ended.
            memory.append(site.memory_mb(service))

    with _meanwhile(enrol, 0.7), _meanwhile(sample, 1):
        began = time.monotonic()
        delays = load.verification_delays(service, _VERIFICATIONS)
        seconds = time.monotonic() - began
    median, high = np.percentile(delays, [50, 95])
    print(
        f"{name}: verified in {median:.0f} ms at the median and {high:.0f} ms at p95, "
        f"and {_VERIFICATIONS} times in {seconds:.0f} s; "
        f"enrolments {dict(statuses)} in {statistics.median(enrolling):.0f} ms at the median; "
        f"sampled peak {max(memory):.0f} MB",
        flush=True,
    )
    return _Figures(median, seconds, set(statuses) == {201}, max(memory))


def _plan(service: Service, data: Path) -> Plan:
    customer = Member(service)
    customer.set(credits=100)
    media = customer.media_of(Member(service, "Content Provider").product(bytes(100 << 20)))
    heavy = sorted((data / "heavy").glob("*.jpg"))
    assert heavy, f"{data / 'heavy'} holds no pictures."
    return Plan(
        service.port,
        int(re.findall(r"https://[\d.]+:(\d+)", service.log)[0]),
        [April.user(service).email for _ in range(3)],
        customer.token,
        f"/store{media}",
        service.new_token("viewer", "viewer"),
        heavy,
    )


@contextmanager
def _besieged(plan: Plan) -> Iterator[None]:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    callers = context.Process(target=besiege, args=(plan, theirs))
    callers.start()
    try:
        yield
        ours.send("stop")
        for name, statuses in sorted(ours.recv().items()):
            print(f"  {name}: {statuses}")
    finally:
        callers.kill()
        callers.join()


def run(data: Path) -> None:
    folder = site.SCRATCH / "siege"
    folder.mkdir()
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem"
    command = [*request.split(), "-out", "certificate.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with (
        memory_cap(CAP_MB) as capped,
        Service(folder, {"c": load.visit(data)}, _SETTINGS, command=(*capped, *LIMEN)) as service,
    ):
        print(f"A cgroup caps memory at {CAP_MB} MB." if capped else "Memory is only sampled.")
        service.enrol("visitor", faces.orl_jpeg(1))
        plan = _plan(service, data)
        usual = _measure(service, "usual")
        with _besieged(plan):
            eventually(lambda: service.metric("connections_evicted_total"))
            besieged = _measure(service, "besieged")
        print(
            f"{service.metric('connections_evicted_total'):.0f} connections were evicted, and "
            f"{len(list(service.data.glob('mail/new/*')))} mails written."
        )
        restarts = sum(
            service.metric(f'process_restarts_total{{process="{name}"}}')
            for name in ("vision", "capture c")
        )
    ratio = max(besieged.median_ms / usual.median_ms, besieged.seconds / usual.seconds)
    is_met = ratio <= 2 and besieged.all_enrolled and besieged.peak_mb <= CAP_MB and not restarts
    print(
        f"Verification took {ratio:.2f} times as long as usual, with {restarts:.0f} "
        f"restarts. The target is {'met' if is_met else 'MISSED'}."
    )
