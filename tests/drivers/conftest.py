import itertools

import pytest

from drivers import open_camera
from drivers.address import CameraAddress
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter


@pytest.fixture
def watch():
    """Gives the first frames of a camera URL, in BGR."""

    def watch(url, count=1):
        ring, reader = RingWriter("c"), RingReader()
        frames = itertools.islice(open_camera(CameraAddress.parse(url)), count)
        pictures = [reader.copy(ring.write(frame, 0)) for frame in frames]
        return [picture.scaled(picture.size) for picture in pictures]

    return watch
