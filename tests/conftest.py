import os
import shutil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
import pytest
from hypothesis import settings

from harness.service import Service

cv2.setNumThreads(1)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"In CI, a skip is a failure: {report.longrepr}"
    return report


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("module")


@pytest.fixture(scope="module")
def plain_service(folder):
    """A service without cameras, shared by one module. It must log no crash."""
    with Service(folder / "plain") as service:
        yield service
    assert "Traceback" not in service.log


@pytest.fixture
def empty_service(plain_service):
    plain_service.http.delete("/api/persons").raise_for_status()
    return plain_service


@pytest.fixture(scope="session")
def needs():
    def needs(*programs, root=False):
        for program in programs:
            if not shutil.which(program):
                pytest.skip(f"needs {program}; .ci/run lists the Debian packages")
        if root and os.geteuid():
            pytest.skip("needs root")

    return needs


@pytest.fixture(scope="module")
def browser(needs):
    needs("chromium")
    from harness.browser import chromium

    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def model_package(needs):
    """The path of the npm tarball with a real anti-spoofing model and a real embedder."""
    needs("npm")
    from harness.outside_models import package

    return package()
