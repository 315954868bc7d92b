"""Sends SOAP requests to one camera, and logs in by the method that it asks for.

The ONVIF library's own transport is not used: it follows redirects to any host, reads answers of
any size, and has no HTTP Digest.
"""

import copy
import errno
import re
import socket
import ssl
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import TypeAlias

import httpx
from lxml import etree
from onvif.client import UsernameDigestTokenDtDiff

from appliance.discovery.addresses import Location
from appliance.discovery.messages import CameraLogin, shown
from appliance.errors import Unusable
from appliance.support.tls import client_context
from drivers.address import HIDDEN

Element: TypeAlias = etree._Element

MAX_ANSWER_BYTES = 2 << 20
CONNECT_SECONDS, ANSWER_SECONDS = 3.0, 8.0
_WS_SECURITY = "WS-Security"
_REFUSED = re.compile(
    r"not ?authori[sz]ed|unauthori[sz]ed|FailedAuthentication|InvalidSecurity", re.I
)
_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)


class CameraProblem(Unusable):
    """A request to the camera failed."""


class PortClosed(CameraProblem):
    """Nothing listens there, which says least about a camera that has several ports."""


class Fault(CameraProblem):
    """The camera speaks ONVIF, and has refused this one request."""


class Challenged(CameraProblem):
    """It asks for a login by HTTP alone, so it may be ONVIF or just a web page."""


class UntrustedCertificate(CameraProblem):
    """Its TLS certificate fails the check, which the user can put right."""


class LoginRefused(Unusable):
    """No other request or address will fare better, and more tries may lock the account."""


class _BoundedTransport(httpx.HTTPTransport):
    """Limits every answer, also those that httpx reads by itself during a Digest login."""

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        body = bytearray()
        with closing(super().handle_request(request)) as response:
            for chunk in response.iter_raw():
                body += chunk
                if len(body) > MAX_ANSWER_BYTES:
                    raise CameraProblem(
                        f"The camera's answer is over the limit of {MAX_ANSWER_BYTES >> 20} MB."
                    )
        for name in ("Content-Encoding", "Location"):  # Nothing is unpacked or followed.
            response.headers.pop(name, None)
        return httpx.Response(response.status_code, headers=response.headers, content=bytes(body))


class SoapClient:
    """`clock_offset` is how far the camera's clock is ahead, which WS-Security must allow for."""

    def __init__(self, login: CameraLogin) -> None:
        self.clock_offset = timedelta()
        self._login = login
        self._tried: list[str] = []
        self._http_auth: httpx.Auth | None = None
        self._http = httpx.Client(
            transport=_BoundedTransport(
                verify=_tls(login), limits=httpx.Limits(max_keepalive_connections=0)
            ),
            headers={"Accept-Encoding": "identity"},
            timeout=httpx.Timeout(ANSWER_SECONDS, connect=CONNECT_SECONDS),
            trust_env=False,
        )

    def close(self) -> None:
        self._http.close()

    def call(self, service: Location, envelope: Element, *, log_in: bool = True) -> Element:
        """Returns the answer's body. The login is sent only once the camera has asked for it."""
        while True:
            response = self._post(service, envelope)
            body = parse_body(response.content)
            fault = None if body is None else body.find("{*}Fault")
            words = "" if fault is None else " ".join(map(str, fault.itertext()))
            is_refused = response.status_code == 401 or _REFUSED.search(words)
            if not log_in and (is_refused or fault is not None):
                self._read_date_header(response)
                raise (Challenged if fault is None else Fault)("The camera asks for a login.")
            # Not every camera says that it is the login that is missing.
            has_failed = fault is not None or response.status_code in (400, 403)
            may_help = log_in and self._login.user and not self._tried
            if not is_refused and not (has_failed and may_help):
                break
            self._next_method(response)
        if fault is not None:
            reason = fault.findtext("{*}Reason/{*}Text") or words
            if self._login.password:
                reason = reason.replace(self._login.password, HIDDEN)
            raise Fault(f"The camera reports an error: {shown(reason)}")
        if body is None:
            raise CameraProblem(f"{service.url()} {_not_onvif(response)}")
        return body

    def _next_method(self, refusal: httpx.Response) -> None:
        """There are at most two tries, as cameras lock an account after a few."""
        user, password = self._login.user, self._login.password
        if not user:
            raise LoginRefused("The camera asks for a user name and a password.")
        offered = [each.lower() for each in refusal.headers.get_list("WWW-Authenticate")]
        if _WS_SECURITY not in self._tried and not offered:
            self._tried.append(_WS_SECURITY)
        elif not any(each.startswith("HTTP") for each in self._tried) and (
            any(each.startswith(("digest", "basic")) for each in offered)
        ):
            is_digest = any(each.startswith("digest") for each in offered)
            self._tried.append("HTTP Digest" if is_digest else "HTTP Basic")
            self._http_auth = (httpx.DigestAuth if is_digest else httpx.BasicAuth)(user, password)
        elif _WS_SECURITY not in self._tried:
            self._tried.append(_WS_SECURITY)
            self._http_auth = None
        else:
            raise LoginRefused(
                f"The camera refuses this user name or password, by {' and by '.join(self._tried)}."
                " Some cameras need a separate ONVIF user, which is made on their own web page."
            )

    def _read_date_header(self, response: httpx.Response) -> None:
        """For a camera that does not even tell its time without a login."""
        with suppress(ValueError, OverflowError):
            date = parsedate_to_datetime(response.headers.get("Date", ""))
            self.set_clock(date.replace(tzinfo=date.tzinfo or UTC))

    def set_clock(self, now: datetime) -> None:
        if 1900 < now.year < 9000:
            self.clock_offset = now - datetime.now(UTC)

    def _post(self, service: Location, envelope: Element) -> httpx.Response:
        request = etree.QName(envelope.findall("{*}Body/*")[0])
        action = f"{request.namespace}/{request.localname}"
        headers = {"Content-Type": f'application/soap+xml; charset=utf-8; action="{action}"'}
        if _WS_SECURITY in self._tried:
            token = UsernameDigestTokenDtDiff(
                self._login.user, self._login.password, self.clock_offset, use_digest=True
            )
            envelope, _ = token.apply(copy.deepcopy(envelope), {})
        content = etree.tostring(envelope, encoding="utf-8", xml_declaration=True)
        try:
            return self._http.post(
                service.url(),
                content=content,
                headers=headers,
                auth=self._http_auth or httpx.Auth(),
            )
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise _problem(service, error) from None
        except (KeyError, ValueError, NotImplementedError):
            if self._http_auth is None:
                raise CameraProblem(f"{service.url()} cannot be asked.") from None
            raise LoginRefused(
                "The camera asks for a kind of HTTP Digest that Limen lacks. "
                "Set it to MD5 or SHA-256 there."
            ) from None


def parse_body(content: bytes) -> Element | None:
    """The body of a SOAP envelope, or None if this is not one."""
    try:
        root = etree.fromstring(content, _PARSER)
    except etree.XMLSyntaxError:
        # Cameras leave the & of a URL as it is, and write names in encodings of their own.
        text = re.sub(r"&(?!#?\w+;)", "&amp;", content.decode(errors="replace"))
        text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|<\?xml [^>]{0,100}>", "", text)
        try:
            root = etree.fromstring(text.encode(), _PARSER)
        except etree.XMLSyntaxError:
            return None
    return None if root.getroottree().docinfo.doctype else root.find("{*}Body")


def _tls(login: CameraLogin) -> ssl.SSLContext | bool:
    if not login.verify:
        return False
    context = client_context(login.ca)
    # A camera's own certificate seldom names the address that the camera was given later.
    context.check_hostname = login.ca is None
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def _not_onvif(response: httpx.Response) -> str:
    if 300 <= response.status_code < 400:
        return "answers with a redirect, which Limen does not follow. Try it with https://."
    if b"Envelope" in response.content[:1000]:
        return "answers with broken or unsafe XML."
    return (
        f"does not answer as an ONVIF camera does (HTTP {response.status_code}). "
        "Turn ONVIF on in the camera's settings, and check its port there."
    )


def _problem(service: Location, error: Exception) -> CameraProblem:
    place = f"{service.host}:{service.with_port().port}"
    if isinstance(error, httpx.ConnectTimeout):
        return CameraProblem(f"Connecting to {place} timed out after {CONNECT_SECONDS:g} s.")
    if isinstance(error, httpx.TimeoutException):
        return CameraProblem(f"{place} timed out: it gave no answer for {ANSWER_SECONDS:g} s.")
    cause: BaseException | None = error
    while cause and not isinstance(cause, OSError):
        cause = cause.__cause__ or cause.__context__
    match cause:
        case ssl.SSLCertVerificationError():
            return UntrustedCertificate(
                f"The TLS certificate of {place} is not trusted ({cause.verify_message}). "
                "Give its certificate file, or turn the check off."
            )
        case ssl.SSLError():
            return PortClosed(f"{place} does not speak a kind of TLS that Limen accepts.")
        case socket.gaierror():
            return CameraProblem(f"The name {service.host} is unknown.")
        case ConnectionRefusedError():
            return PortClosed(
                f"Nothing listens at {place}. Turn ONVIF on in the camera's settings, "
                "and check its port there."
            )
        case OSError(errno=errno.EHOSTUNREACH | errno.ENETUNREACH):
            return CameraProblem(f"There is no route to {service.host}.")
    return PortClosed(f"{place} closed the connection, or does not speak HTTP.")
