"""TLS to a camera, whose certificate is checked as the options `ca` and `verify` say."""

import re
import socket
import ssl
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from drivers.address import Options
from drivers.frame import CameraError, CameraTimeout
from drivers.network.connection import Endpoint, broken

_MAX_FILE_BYTES = 1 << 20
_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.S)
_REMEDY = "give its certificate as the option ca, or set verify=false"
# By OpenSSL's codes.
_FAULTS = {
    9: "is not valid yet; check this device's clock",
    10: "has expired, or this device's clock is wrong",
    18: "is self-signed",
    62: "is for another host name",
    64: "is for another address",
}


def connect_securely(
    connect: Callable[[], socket.socket], endpoint: Endpoint, options: Options
) -> ssl.SSLSocket:
    trusted = _certificates(options.ca) if options.ca and options.verify else ()
    try:
        if trusted or not options.verify:
            connection = _context(None).wrap_socket(connect(), server_hostname=endpoint.host)
            # The camera's very own certificate proves who it is, whatever its name and dates.
            if not options.verify or connection.getpeercert(binary_form=True) in trusted:
                return connection
            connection.close()
        return _context(trusted).wrap_socket(connect(), server_hostname=endpoint.host)
    except ssl.SSLCertVerificationError as error:
        fault = _FAULTS.get(error.verify_code, "is from an authority that is not trusted")
        if trusted and error.verify_code in (18, 19, 20, 21):
            fault = f"is not the one in {options.ca}, and is not signed by it"
        raise CameraError(f"its certificate {fault}; {_REMEDY}") from None
    except TimeoutError:
        raise CameraTimeout("timeout: it did not answer in TLS; check the port") from None
    except ssl.SSLError as error:
        raise CameraError(_handshake_fault(error, endpoint)) from None
    except OSError as error:
        raise broken(error) from None


def _handshake_fault(error: ssl.SSLError, endpoint: Endpoint) -> str:
    reason = str(error.reason).lower().replace("_", " ")
    if isinstance(error, ssl.SSLEOFError) or re.search("version number|record layer", reason):
        return f"that port does not speak TLS; correct the port, or use {endpoint.scheme[:-1]}://"
    if "protocol" in reason:
        return "its TLS is older than version 1.2; update its firmware"
    return f"its TLS handshake failed ({reason})"


@lru_cache(maxsize=2)
def _context(trusted: tuple[bytes, ...] | None) -> ssl.SSLContext:
    """With None, nothing is checked. With no certificates, the system's authorities are trusted."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # Python leaves out the plain RSA ciphers, and many cameras have no others.
    context.set_ciphers("DEFAULT:@SECLEVEL=1" if trusted is None else "DEFAULT")
    if trusted is None:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    elif trusted:
        context.load_verify_locations(cadata=b"".join(trusted))
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    else:
        context.load_default_certs()
    return context


def _certificates(path: str) -> tuple[bytes, ...]:
    """In DER, from a file in PEM or DER."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_FILE_BYTES)
        text = data.replace(b"\0", b"")  # which makes UTF-16 readable
        found = tuple(ssl.PEM_cert_to_DER_cert(pem.decode()) for pem in _PEM.findall(text))
        _context(found or (data,))
    except (ssl.SSLError, ValueError):
        raise CameraError(f"its ca file {path} holds no certificate") from None
    except OSError as error:
        raise CameraError(f"its ca file {path} cannot be read ({error.strerror})") from None
    return found or (data,)
