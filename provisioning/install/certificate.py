"""A self-signed TLS certificate."""

import ipaddress
import socket
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from provisioning.service.mdns import lan_addresses

# Fixed dates: the clock of a Pi that has never been online is wrong, and nobody will come to renew.
_FROM, _UNTIL = datetime(2020, 1, 1, tzinfo=UTC), datetime(2099, 12, 31, tzinfo=UTC)


def make_certificate(other_names: list[str]) -> tuple[bytes, bytes]:
    """The certificate and its key, in PEM, for this machine's names and present addresses."""
    host, key = socket.gethostname(), ec.generate_private_key(ec.SECP256R1())
    names = dict.fromkeys([host, f"{host}.local", "localhost", *other_names])
    alternatives: list[x509.GeneralName] = [x509.DNSName(name) for name in names if name.isascii()]
    addresses = ("127.0.0.1", "::1", *lan_addresses())
    alternatives += [x509.IPAddress(ipaddress.ip_address(address)) for address in addresses]
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"Limen on {host}"[:64])])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), x509.random_serial_number(), _FROM, _UNTIL
    )
    for extension in (
        x509.SubjectAlternativeName(alternatives),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
    ):
        builder = builder.add_extension(extension, critical=False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return builder.sign(key, hashes.SHA256()).public_bytes(pem), private


def fingerprint(certificate: bytes) -> str:
    digest = x509.load_pem_x509_certificate(certificate).fingerprint(hashes.SHA256())
    return digest.hex(":").upper()
