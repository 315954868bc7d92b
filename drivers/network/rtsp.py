"""`rtsp://` and `rtsps://`.

FFmpeg leads the conversation, as it knows the quirks of cameras, but it talks to a relay on
loopback. The relay adds what FFmpeg lacks: Digest beyond MD5, checked certificates, a change to UDP
within the session, a refusal of redirects, and the true cause of each failure.
"""

import os
import re
import select
import socket
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from drivers.address import CameraAddress
from drivers.frame import CameraError
from drivers.network import connection, demuxing, rtsp_udp
from drivers.network.connection import Deadline, Endpoint
from drivers.network.login import Login
from drivers.network.rtsp_messages import Message, Parser
from drivers.sleep import Sleep
from drivers.video import EncodedVideo, UnknownCodec

_OPTIONS = {"protocol_whitelist": "tcp", "rtsp_transport": "tcp", "allowed_media_types": "video"}
_CHUNK_BYTES = 1 << 18
_UDP_ADVICE = " over UDP; a firewall may block it, so let the camera send over TCP"


@contextmanager
def open_video(address: CameraAddress, sleep: Sleep) -> Iterator[EncodedVideo]:
    deadline = Deadline(address.start_timeout)
    relay = _Relay(address, deadline, sleep)
    thread = threading.Thread(target=relay.run, daemon=True)
    thread.start()
    try:
        with demuxing.opened(relay.url, "rtsp", deadline, lambda: relay.fault, _OPTIONS) as video:
            yield video
    except UnknownCodec:
        raise UnknownCodec(relay.encoding) from None
    finally:
        thread.join(0.5)


class _Relay:
    """Stands between FFmpeg and one camera for one session. It ends when either of them does."""

    def __init__(self, address: CameraAddress, deadline: Deadline, sleep: Sleep) -> None:
        self._endpoint, self._deadline = Endpoint.of(address.target), deadline
        self._login, self._sleep = Login(address.target), sleep
        self._stack = ExitStack()
        self._camera = self._stack.enter_context(
            connection.connect(self._endpoint, address.options)
        )
        self._listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        # Any local user can connect, but only FFmpeg knows this path.
        self.url = f"rtsp://127.0.0.1:{self._listener.getsockname()[1]}/{os.urandom(16).hex()}"
        self.fault: CameraError | None = None
        self.encoding = ""
        self._from_camera, self._from_player = Parser(), Parser()
        self._replies: deque[Message] = deque(maxlen=16)
        self._requests: deque[Message] = deque(maxlen=16)
        self._channels: list[rtsp_udp.UdpChannel] = []
        self._sequence = 0
        self._has_answered = False
        self._teardown: Message | None = None  # from the moment that the camera plays

    def run(self) -> None:
        with self._stack:
            try:
                self._accept()
                while True:
                    while not self._requests:
                        self._pump()
                    self._serve(self._requests.popleft())
            except EOFError:
                pass
            except CameraError as error:
                self.fault = error
            except TimeoutError:
                self.fault = self._deadline.missed()
            except OSError as error:
                self.fault = connection.broken(error)
            # Some cameras have room for few sessions, and count one until it is torn down.
            if self._teardown:
                with suppress(OSError):
                    self._send(self._teardown)

    def _accept(self) -> None:
        while True:
            self._listener.settimeout(self._deadline.remaining())
            player = self._listener.accept()[0]
            player.settimeout(self._deadline.remaining())
            if self.url.encode() in player.recv(1024, socket.MSG_PEEK):
                self._player = self._stack.enter_context(player)
                player.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                player.settimeout(None)
                self._listener.close()
                return
            player.close()

    def _pump(self) -> None:
        """Waits for anything to arrive. Video goes straight on, and messages are queued."""
        sources: list[Any] = [self._camera, self._player, *self._channels]
        # UDP has too small a buffer to let packets pile up.
        if self._teardown and not (
            self._channels or self._sleep.is_awake or select.select(sources, [], [], 0)[0]
        ):
            self._sleep.doze()
        ready = select.select(sources, [], [], self._deadline.remaining())[0]
        if self._player in ready:
            with suppress(ConnectionError):
                if data := self._player.recv(_CHUNK_BYTES):
                    items = self._from_player.feed(data)
                    self._requests += [item for item in items if isinstance(item, Message)]
                    return
            raise EOFError
        for item in self._from_camera.feed(self._receive()) if self._camera in ready else ():
            if isinstance(item, bytes):
                self._pass_on(item)
            elif item.status:
                self._replies.append(item)
            else:  # a camera's own keep-alive, or a notice
                self._camera.sendall(
                    Message("RTSP/1.0 200 OK", [("CSeq", item.get("CSeq"))]).encode()
                )
        for channel in self._channels:
            if channel in ready:
                self._pass_on(channel.receive())

    def _receive(self) -> bytes:
        self._camera.settimeout(self._deadline.remaining())
        data = b""
        with suppress(ConnectionError):
            data = self._camera.recv(_CHUNK_BYTES)
        if not self._has_answered and not b"RTSP/".startswith(data.lstrip()[:5] or b"?"):
            raise connection.wrong_protocol(data, self._endpoint)
        if not data:
            raise CameraError("it closed the connection")
        self._has_answered = True
        return data

    def _pass_on(self, packets: bytes) -> None:
        with suppress(ConnectionError):  # What FFmpeg said before it left is still to be read.
            self._player.sendall(packets)

    def _serve(self, request: Message) -> None:
        method, sequence = request.first_line.partition(" ")[0], request.get("CSeq")
        if method == "TEARDOWN":
            raise EOFError
        if self._teardown:
            return self._keep_alive(request)
        reply = self._set_up(request) if method == "SETUP" else self._exchange(request)
        # Some cameras have no OPTIONS, and play all the same.
        if reply.status != 200 and method != "OPTIONS":
            raise connection.refusal(reply.status or 0, reply.reason)
        if method == "DESCRIBE":
            video = re.search(rb"^m=video(?:.*?^a=rtpmap:\d+ +([^/\s]+))?", reply.body, re.M | re.S)
            if not video:
                raise CameraError("it offers no video at that path")
            self.encoding = connection.shown((video[1] or b"").decode("latin-1"))
        elif method == "PLAY":
            first_line = request.first_line.replace(method, "TEARDOWN", 1)
            self._teardown = Message(first_line, [("Session", request.get("Session"))])
            self._deadline.expect("video", _UDP_ADVICE if self._channels else "")
        reply.first_line = "RTSP/1.0 200 OK"
        reply.set("CSeq", sequence)
        return self._pass_on(reply.encode())

    def _keep_alive(self, request: Message) -> None:
        """Not every camera answers, so an answer is looked at only when the next is due."""
        if self._replies and (reply := self._replies.pop()).status == 401:
            self._login.challenged(reply.all("WWW-Authenticate"))
        else:
            self._login.accepted()
        self._send(request)

    def _set_up(self, request: Message) -> Message:
        wanted = request.get("Transport")
        if not self._channels:
            reply = self._exchange(request)
            if reply.status == 200 and re.search("TCP|interleaved", reply.get("Transport"), re.I):
                return reply
            if self._endpoint.scheme == "rtsps" and reply.status in (200, 461):
                raise CameraError("it sends its video only over UDP, which TLS does not protect")
            if reply.status == 200 and (session := reply.get("Session")):
                request.set("Session", session.partition(";")[0])
        channel = re.search(r"interleaved=(\d+)", wanted)
        pair = rtsp_udp.open_pair(self._camera, int(channel[1]) if channel else 0, self._stack)
        request.set("Transport", f"RTP/AVP;unicast;client_port={pair[0].port}-{pair[1].port}")
        reply = self._exchange(request)
        for each in pair:
            each.greet(reply.get("Transport"))
        self._channels += pair
        reply.set("Transport", wanted)
        return reply

    def _exchange(self, request: Message) -> Message:
        """The camera's last word on a request, after logging in and any redirects."""
        redirects = 0
        while True:
            self._send(request)
            while not self._replies:
                self._pump()
            reply = self._replies.popleft()
            if reply.status == 401:
                self._login.challenged(reply.all("WWW-Authenticate"))
                continue
            self._login.accepted()
            if not 300 <= (reply.status or 0) < 400:
                return reply
            if (redirects := redirects + 1) > connection.MAX_REDIRECTS:
                raise CameraError("it redirects in a circle")
            self._endpoint = self._endpoint.redirected(reply.get("Location"))

    def _send(self, request: Message) -> None:
        method, uri, version = re.split(" +(.*) +", request.first_line)
        base = self._endpoint.url
        uri = uri.replace(f"{self.url}/", f"{base.removesuffix('/')}/").replace(self.url, base)
        self._sequence += 1
        message = Message(f"{method} {uri} {version}", request.headers, request.body)
        for name, value in (
            {"CSeq": str(self._sequence)} | self._login.headers(method, uri)
        ).items():
            message.set(name, value)
        self._replies.clear()
        self._camera.sendall(message.encode())
