"""Receives RTP over UDP, for cameras that refuse to send it on the RTSP connection."""

import re
import socket
from contextlib import ExitStack, suppress

from drivers.frame import CameraError
from drivers.network.rtsp_messages import packet

_BUFFER_BYTES = 4 << 20  # A key frame comes in one burst. The kernel may grant less.
_MAX_PACKETS_AT_ONCE = 256
# An empty RTP packet and an empty receiver report.
_GREETINGS = b"\x80" + bytes(11), b"\x80\xc9\x00\x01" + bytes(4)


class UdpChannel:
    """One port, whose packets are framed as if they had come on a channel of the connection."""

    def __init__(self, port: socket.socket, channel: int, camera: str) -> None:
        self._socket, self._channel, self._camera = port, channel, camera
        self.port: int = port.getsockname()[1]

    def fileno(self) -> int:
        return self._socket.fileno()

    def greet(self, transport: str) -> None:
        """Sends a packet to the camera's port, so that a firewall lets its packets in."""
        if found := re.search(r"server_port=([0-9]{1,5})", transport):
            side = self._channel % 2
            with suppress(OSError, OverflowError):
                self._socket.sendto(_GREETINGS[side], (self._camera, int(found[1]) + side))

    def receive(self) -> bytes:
        """What is waiting. Packets from any other host are dropped."""
        packets = []
        with suppress(BlockingIOError):
            for _ in range(_MAX_PACKETS_AT_ONCE):
                data, sender = self._socket.recvfrom(0xFFFF)
                if sender[0] == self._camera:
                    packets.append(packet(self._channel, data))
        return b"".join(packets)


def open_pair(connection: socket.socket, channel: int, stack: ExitStack) -> list[UdpChannel]:
    """An even port for RTP and the next for RTCP, which `stack` closes."""
    host, _, *scope = connection.getsockname()
    for _ in range(50):
        with ExitStack() as attempt, suppress(OSError):
            ports = [
                attempt.enter_context(socket.socket(connection.family, socket.SOCK_DGRAM))
                for _ in range(2)
            ]
            ports[0].bind((host, 0, *scope))
            ports[1].bind((host, ports[0].getsockname()[1] ^ 1, *scope))
            ports.sort(key=lambda port: port.getsockname()[1])
            for port in ports:
                port.setblocking(False)
                port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            stack.push(attempt.pop_all())
            camera = connection.getpeername()[0]
            return [UdpChannel(port, channel + side, camera) for side, port in enumerate(ports)]
    raise CameraError("it sends only over UDP, and this device has no UDP ports free")
