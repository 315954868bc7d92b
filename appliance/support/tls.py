"""TLS for the connections that the device makes."""

import ssl

from appliance.errors import Invalid


def client_context(
    ca: str | None, certificate: str | None = None, key: str | None = None
) -> ssl.SSLContext:
    """With `ca`, only that authority or self-signed certificate is trusted."""
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate:
            context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        files = ", ".join(filter(None, (ca, certificate, key)))
        raise Invalid(f"{files} cannot be used for TLS: {error.strerror}.") from None
    # Python 3.13 would refuse the home-made authorities that most brokers on a LAN have.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
