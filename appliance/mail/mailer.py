"""Hands mail to an SMTP server or, without one, to a Maildir."""

import logging
import mailbox
import re
import smtplib
import socket
import ssl
from email.message import EmailMessage
from email.policy import default
from email.utils import formatdate, make_msgid
from pathlib import Path

from appliance.database.folder import DataFolder
from appliance.errors import Invalid
from appliance.settings.schema import SmtpSettings
from appliance.support.rate_limiter import RateLimiter
from appliance.support.serial_executor import SerialExecutor

log = logging.getLogger(__name__)

MAX_PER_ADDRESS, MAX_TOTAL = 5, 500  # in an hour
MAX_KEPT = 1000
_SMTP_SECONDS = 15
_POLICY = default.clone(max_line_length=998)  # so that a link is never folded


class Mailer:
    """Sends April's mails, with hourly limits for each caller, each recipient and in all."""

    def __init__(self, smtp: SmtpSettings | None, max_per_caller: int, folder: DataFolder) -> None:
        self._smtp, self._folder = smtp, folder
        self.has_smtp = smtp is not None
        self._per_caller = RateLimiter(max_per_caller, 3600, "mails for this IP address")
        self._per_recipient = RateLimiter(MAX_PER_ADDRESS, 3600, "mails to this address")
        self._overall = RateLimiter(MAX_TOTAL, 3600, "mails")
        self._executor = SerialExecutor("mails", max_waiting=32)

    async def send(self, recipient: str, subject: str, text: str, *, caller: str) -> None:
        """Returns once the mail has been taken. Raises `Invalid` if it was not.

        `caller` is the IP address that has asked for it.
        """
        inbox = re.sub(r"\+[^@]*@", "@", recipient)  # name+1 and name+2 are one person
        self._per_caller.check(caller)
        self._per_recipient.check(inbox)
        self._overall.spend("")
        self._per_caller.count(caller)
        self._per_recipient.count(inbox)
        sender = self._smtp.sender if self._smtp else "limen@localhost"
        message = EmailMessage(_POLICY)
        message["From"], message["To"], message["Subject"] = sender, recipient, subject
        message["Date"] = formatdate()
        message["Message-ID"] = make_msgid(domain=sender.partition("@")[2])
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(text)
        try:
            await self._executor.run(lambda: self._deliver(message, recipient))
        except (OSError, UnicodeError, mailbox.Error) as error:
            self._per_recipient.refund(inbox)
            # Not the server's own words, which may quote the mail or the login.
            cause = f"{type(error).__name__} {getattr(error, 'smtp_code', '')}".strip()
            log.warning("A mail could not be sent: %s. Check the [smtp] settings.", cause)
            raise Invalid("The email could not be sent. Check the address, or try later.") from None

    def _deliver(self, message: EmailMessage, recipient: str) -> None:
        if self._smtp:
            _by_smtp(self._smtp, message, recipient)
        else:
            self._folder.require_space()
            _to_maildir(self._folder.path / "mail", message)


def _by_smtp(smtp: SmtpSettings, message: EmailMessage, recipient: str) -> None:
    # Left to itself, smtplib would ask DNS for this device's name, with no time limit.
    where = smtp.host, smtp.port, socket.gethostname()
    with (
        smtplib.SMTP_SSL(*where, timeout=_SMTP_SECONDS, context=ssl.create_default_context())
        if smtp.security == "tls"
        else smtplib.SMTP(*where, timeout=_SMTP_SECONDS)
    ) as server:
        if smtp.security == "starttls":
            server.starttls(context=ssl.create_default_context())
        if smtp.username is not None:
            server.login(smtp.username, smtp.password or "")
        server.send_message(message, smtp.sender, [recipient])


def _to_maildir(path: Path, message: EmailMessage) -> None:
    for folder in (path, path / "tmp", path / "new", path / "cur"):
        folder.mkdir(mode=0o700, exist_ok=True)
    kept = sorted((path / "new").iterdir(), key=lambda file: file.stat().st_mtime_ns)
    for file in kept[: 1 - MAX_KEPT]:
        file.unlink(missing_ok=True)
    mailbox.Maildir(path).add(message.as_bytes())
