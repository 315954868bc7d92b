import platform
from contextlib import ExitStack

import pytest

from harness import container, package
from harness.package import PackagedDevice


@pytest.fixture(scope="session")
def deb(needs, tmp_path_factory):
    needs(*container.PROGRAMS, "chromium", root=True)
    if platform.machine() != "x86_64":
        pytest.skip("needs an x86-64 machine")
    yield (file := package.build(tmp_path_factory.mktemp("deb")))
    file.unlink()


@pytest.fixture
def new_device(deb, tmp_path):
    """Gives mounted devices, from a suite of Debian or as clones."""
    with ExitStack() as devices:

        def new_device(source):
            device = PackagedDevice(tmp_path / str(len(list(tmp_path.glob("[0-9]")))), source)
            devices.callback(device.disk.unlink)
            return devices.enter_context(device)

        yield new_device


@pytest.fixture(scope="session")
def card_in_use(deb, tmp_path_factory):
    with PackagedDevice(tmp_path_factory.mktemp("in-use"), "bookworm") as device:
        device.boot()
        device.install(deb)
        device.fill()
        device.shut_down()
    yield device
    device.disk.unlink()


@pytest.fixture
def device(new_device, card_in_use):
    """A running device with the package, a camera and two people."""
    device = new_device(card_in_use)
    device.token, device.files_at_first = card_in_use.token, device.stored_files()
    device.boot()
    device.running_version()
    return device


@pytest.fixture(scope="session")
def next_deb(deb, tmp_path_factory):
    """A sound later release, which migrates the database."""
    yield (file := package.next_release(deb, tmp_path_factory.mktemp("next"), package.NEW_SCHEMA))
    file.unlink()
