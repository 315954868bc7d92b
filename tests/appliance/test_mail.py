import pytest
from msgspec.structs import replace

from appliance.database.folder import DataFolder
from appliance.errors import Invalid
from appliance.mail.mailer import Mailer
from appliance.settings.schema import SmtpSettings
from harness.mail_server import SMTP_PASSWORD, mail_server


@pytest.fixture(params=["tls", "starttls"])
def server(request, tmp_path, monkeypatch):
    with mail_server(tmp_path, request.param) as inbox:
        monkeypatch.setenv("SSL_CERT_FILE", str(inbox.certificate))
        login = "door", SMTP_PASSWORD
        yield (
            inbox,
            SmtpSettings("127.0.0.1", "door@example.com", inbox.port, request.param, *login),
        )


async def send(smtp, folder):
    await Mailer(smtp, 1, DataFolder(folder)).send("a@example.com", "Hello", "Grüße", caller="")


async def test_a_mail_arrives_whole(server, tmp_path):
    inbox, smtp = server
    await send(smtp, tmp_path)
    assert inbox.mails == [(["a@example.com"], "Grüße\r\n")]


async def test_a_server_with_an_unknown_certificate_gets_nothing(
    server, tmp_path, monkeypatch, caplog
):
    inbox, smtp = server
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(Invalid, match="could not be sent"):
        await send(smtp, tmp_path)
    assert "SSLCertVerificationError" in caplog.text
    assert not inbox.mails


async def test_a_wrong_password_is_named_in_the_log_but_not_shown(server, tmp_path, caplog):
    inbox, smtp = server
    with pytest.raises(Invalid, match="could not be sent"):
        await send(replace(smtp, password="not the word"), tmp_path)
    assert "SMTPAuthenticationError 535" in caplog.text
    assert "not the word" not in caplog.text
    assert not inbox.mails
