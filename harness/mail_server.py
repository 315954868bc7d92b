"""A real SMTP server on this machine, which needs TLS and a login."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from email import message_from_bytes, policy
from pathlib import Path
from typing import Any

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult, Envelope, Session

from harness.service import TIMEOUT, free_port
from provisioning.install.certificate import make_certificate

SMTP_PASSWORD = "smtp-secret-word"


class Inbox:
    """The recipients and the text of each mail that was taken. full@example.com takes none."""

    def __init__(self, folder: Path, security: str) -> None:
        self.mails: list[tuple[list[str], str]] = []
        self.port, self.certificate, self.key = free_port(), folder / "tls.pem", folder / "tls.key"
        self.trust = {"SSL_CERT_FILE": str(self.certificate)}
        self.settings = f"""
            [smtp]
            host = "127.0.0.1"
            port = {self.port}
            security = "{security}"
            sender = "door@example.com"
            username = "door"
            password = "{SMTP_PASSWORD}"
        """

    async def handle_DATA(self, _: object, session: Session, envelope: Envelope) -> str:  # noqa: N802
        if envelope.rcpt_tos == ["full@example.com"] or not session.authenticated:
            return "552 No room"
        mail = message_from_bytes(envelope.original_content or b"", policy=policy.default)
        self.mails.append((envelope.rcpt_tos, mail.get_content()))
        return "250 OK"


@contextmanager
def mail_server(folder: Path, security: str) -> Iterator[Inbox]:
    """`security` is `starttls`, or `tls` for TLS from the first byte."""
    inbox = Inbox(folder, security)
    for file, content in zip((inbox.certificate, inbox.key), make_certificate([]), strict=True):
        file.write_bytes(content)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(inbox.certificate, inbox.key)
    options: dict[str, Any] = {"tls_context": tls, "require_starttls": True}
    if security == "tls":
        # aiosmtpd counts only STARTTLS as TLS when it decides whether to offer a login.
        options = {"ssl_context": tls, "auth_require_tls": False}
    server = Controller(
        inbox, "127.0.0.1", inbox.port, ready_timeout=TIMEOUT, authenticator=_check, **options
    )
    server.start()
    try:
        yield inbox
    finally:
        server.stop()


def _check(*arguments: Any) -> AuthResult:
    return AuthResult(success=arguments[-1].password == SMTP_PASSWORD.encode(), handled=False)
