"""`http://` and `https://`: MJPEG, a snapshot that is polled, or video in FLV and the like."""

import fcntl
import http.client
import itertools
import sys
import termios
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

import av

from drivers.address import CameraAddress
from drivers.frame import CameraError
from drivers.network import connection, demuxing, formats, mjpeg
from drivers.network.connection import Deadline, Endpoint
from drivers.network.login import Login
from drivers.sleep import Sleep
from drivers.video import EncodedVideo

SNAPSHOT_FPS = 5.0
_CHUNK_BYTES = 1 << 18
_MAX_SKIPPED_SECONDS = 0.2


@contextmanager
def open_video(address: CameraAddress, _: Sleep) -> Iterator[EncodedVideo]:
    deadline = Deadline(address.start_timeout)
    with closing(_Client(address, deadline)) as client:
        demuxer, body = client.get()
        if demuxer == formats.MJPEG:
            pictures = _pictures(client, body, 1 / (address.options.fps or SNAPSHOT_FPS), deadline)
            yield EncodedVideo.of_jpegs(map(av.Packet, pictures))
        else:
            with demuxing.opened(file := _File(body), demuxer, deadline, file.fault) as video:
                yield video


def _pictures(
    client: "_Client", body: Iterator[bytes], interval: float, deadline: Deadline
) -> Iterator[bytes]:
    """An answer with a single picture is a snapshot, and is asked for again after `interval`."""
    due = given_at = time.monotonic()
    while True:
        count = 0
        for picture in itertools.islice(mjpeg.pictures(body), 1 if client.is_file else None):
            count += 1
            deadline.renew()
            # A device that cannot decode every picture skips to the newest.
            is_stale = client.unread_bytes() > 2 * len(picture)
            if not is_stale or time.monotonic() - given_at > _MAX_SKIPPED_SECONDS:
                yield picture
                given_at = time.monotonic()
        if count != 1:
            raise CameraError("it ended the stream" if count else "it sent no whole JPEG picture")
        for _ in body:  # what follows the picture, such as a phone's second, smaller one
            pass
        due = max(due + interval, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))
        deadline.renew()
        body = client.get()[1]


class _Client:
    """Gets a camera's URL, again and again over one connection if the camera allows that."""

    def __init__(self, address: CameraAddress, deadline: Deadline) -> None:
        self._endpoint, self._options = Endpoint.of(address.target), address.options
        self._login, self._deadline = Login(address.target), deadline
        self._http: http.client.HTTPConnection | None = None
        self._response: http.client.HTTPResponse | None = None
        self.is_file = False  # The last answer has a known length.

    def get(self) -> tuple[str, Iterator[bytes]]:
        """The format and the body of the answer."""
        response = self._successful_response()
        content_type = response.headers.get("Content-Type", "unnamed data").lower()
        if content_type.startswith("multipart/"):
            response.length = None  # Some cameras give that of the first picture, or zero.
        self.is_file = response.length is not None
        self._deadline.expect("video")
        body, sample = self._chunks(response), b""
        for chunk in body:
            if len(sample := sample + chunk) >= formats.SAMPLE_BYTES:
                break
        demuxer = formats.demuxer_for(sample[: 2 * formats.SAMPLE_BYTES], content_type)
        return demuxer, itertools.chain([sample], body)

    def unread_bytes(self) -> int:
        if self._response is None or self._response.isclosed():
            return 0
        return int.from_bytes(
            fcntl.ioctl(self._response, termios.FIONREAD, bytes(4)), sys.byteorder
        )

    def close(self) -> None:
        for each in self._response, self._http:
            if each:
                each.close()
        self._http = self._response = None

    def _successful_response(self) -> http.client.HTTPResponse:
        endpoint, redirects = self._endpoint, 0
        while (response := self._request(endpoint)).status != 200:
            if response.status == 401:
                self._login.challenged(response.headers.get_all("WWW-Authenticate", []))
            elif 300 <= response.status < 400 and "Location" in response.headers:
                if (redirects := redirects + 1) > connection.MAX_REDIRECTS:
                    raise CameraError("it redirects in a circle")
                endpoint = endpoint.redirected(response.headers["Location"])
                self._login.accepted()
            else:
                raise self._refusal(response)
            # A nonce may be good only on the connection that it came by.
            if response.status == 401 and (response.length or _CHUNK_BYTES) < _CHUNK_BYTES:
                b"".join(self._chunks(response))
            elif response.status != 401 or response.length != 0:
                self.close()
        self._login.accepted()
        if endpoint.origin != self._endpoint.origin:
            self._endpoint = endpoint
        return response

    def _refusal(self, response: http.client.HTTPResponse) -> CameraError:
        if response.status == 400 and b"HTTPS port" in next(self._chunks(response), b""):
            return connection.wrong_protocol(b"\x15\x03", self._endpoint)
        return connection.refusal(response.status, response.reason)

    def _request(self, endpoint: Endpoint) -> http.client.HTTPResponse:
        if self._response:
            self._response.close()
        is_reused = self._http is not None and self._http.sock is not None
        if self._http is None or not is_reused:
            self._http = http.client.HTTPConnection(endpoint.host, endpoint.port)
            self._socket = self._http.sock = connection.connect(endpoint, self._options)
        path = endpoint.path if endpoint.path.startswith("/") else f"/{endpoint.path}"
        headers = {"User-Agent": "Limen", "Accept": "*/*", "Cache-Control": "no-cache"}
        try:
            with self._true_causes():
                self._http.request("GET", path, headers=headers | self._login.headers("GET", path))
                self._response = self._http.getresponse()
                return self._response
        except _Closed:
            if not is_reused:
                raise connection.wrong_protocol(b"", endpoint) from None
        self.close()
        return self._request(endpoint)

    def _chunks(self, response: http.client.HTTPResponse) -> Iterator[bytes]:
        while not response.isclosed():
            with self._true_causes():
                chunk = response.read1(_CHUNK_BYTES)
            if not chunk:
                return
            yield chunk

    @contextmanager
    def _true_causes(self) -> Iterator[None]:
        try:
            self._socket.settimeout(self._deadline.remaining())
            yield
        except TimeoutError:
            raise self._deadline.missed() from None
        except (ConnectionError, http.client.IncompleteRead):
            raise _Closed("it closed the connection") from None
        except OSError as error:
            raise connection.broken(error) from None
        except http.client.HTTPException as error:
            answer = str(error.args[0]).encode("latin-1", "replace")
            raise connection.wrong_protocol(answer, self._endpoint) from None


class _Closed(CameraError):
    """The camera has closed the connection."""


class _File:
    """A body that FFmpeg reads. A failure is shown to it as the end, and is kept for `fault`."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""
        self._fault: CameraError | None = None

    def read(self, size: int) -> bytes:
        try:
            data = self._rest or next(self._chunks, b"")
        except CameraError as error:
            self._fault, data = error, b""
        self._rest = data[size:]
        return data[:size]

    def fault(self) -> CameraError | None:
        return self._fault
