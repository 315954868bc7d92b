"""The sockets on which the service listens."""

import errno
import logging
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import trio

from appliance.errors import Conflict, Invalid, Unavailable
from appliance.settings.schema import Settings, TlsSettings, host_and_port
from appliance.support.tls import client_context
from provisioning.client import control_address

log = logging.getLogger(__name__)


async def listen_tcp(listen: str) -> tuple[list[trio.SocketListener], str]:
    """Also returns HOST:PORT, with the port that was really bound."""
    host, port = host_and_port(listen)
    try:
        # On "::", IPv4 is wanted too.
        listeners = await trio.open_tcp_listeners(port, host=None if host == "::" else host)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            remedy = "Stop what is using it, or choose another with --listen."
            raise Conflict(f"The address {listen} is in use. {remedy}") from None
        # Not Invalid: at boot the address may only be late, and systemd should try again.
        raise Unavailable(f"Limen cannot listen on {listen}: {error.strerror}.") from None
    return listeners, f"{listen.rpartition(':')[0]}:{listeners[0].socket.getsockname()[1]}"


@contextmanager
def listen_control(data: Path) -> Iterator[list[trio.SocketListener]]:
    """The socket for the `limen` command. Whoever can enter the data folder is an admin."""
    with control_address(data) as address, socket.socket(socket.AF_UNIX) as control:
        Path(address).unlink(missing_ok=True)
        try:
            control.bind(address)
        except OSError as error:
            log.warning("The limen command cannot reach this service: %s.", error.strerror)
            yield []
            return
        control.listen()
        owner = data.stat()
        os.chown(address, owner.st_uid, -1)
        # The file stays afterwards, so that its inode is there for the next start.
        yield [trio.SocketListener(trio.socket.from_stdlib_socket(control))]


def tls_context(settings: TlsSettings) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # With no password given, OpenSSL would prompt for one.
        context.load_cert_chain(settings.certificate, settings.key, password="")
    except OSError as error:
        cause = "they are not a matching, unencrypted pair in PEM form"
        raise Invalid(
            f"The certificate {settings.certificate} and key {settings.key} cannot be used: "
            f"{cause if isinstance(error, ssl.SSLError) else error.strerror}."
        ) from None
    return context


def check_link_certificates(settings: Settings) -> None:
    """Refuses the files for the broker and the webhooks that the service would refuse."""
    if settings.mqtt:
        client_context(settings.mqtt.ca, settings.mqtt.certificate, settings.mqtt.key)
    for webhook in settings.webhooks.values():
        client_context(webhook.ca)
