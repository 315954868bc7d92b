"""`rtmp://`, which FFmpeg speaks by itself. The protocol has no redirects that it follows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from drivers.address import CameraAddress
from drivers.frame import CameraError
from drivers.network import connection, demuxing
from drivers.network.connection import Deadline, Endpoint
from drivers.sleep import Sleep
from drivers.video import EncodedVideo

_OPTIONS = {"protocol_whitelist": "rtmp,tcp", "rtmp_live": "live", "rtmp_buffer": "100"}


@contextmanager
def open_video(address: CameraAddress, _: Sleep) -> Iterator[EncodedVideo]:
    deadline, has_started = Deadline(address.start_timeout), False

    def fault() -> CameraError | None:
        """FFmpeg has one error for most failures, so a connection of our own tells them apart."""
        if has_started:
            return None
        try:
            deadline.remaining()
            connection.connect(Endpoint.of(address.target), address.options).close()
        except CameraError as error:
            return error
        return CameraError("it gives no RTMP video; check the port, the path and the login")

    deadline.expect("video")
    # FFmpeg takes this login as it stands.
    url = re.sub("(?<=//)[^/]*@", lambda login: unquote(login[0]), address.target, count=1)
    timeout = address.start_timeout, connection.READ_SECONDS
    with demuxing.opened(url, "flv", deadline, fault, _OPTIONS, timeout) as video:
        has_started = True
        yield video
