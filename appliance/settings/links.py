"""The settings of links to other systems: a broker, webhooks, and a fleet."""

import base64
import re
import secrets
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta, structs

from appliance.settings.event_types import EventType
from appliance.settings.section import Section
from drivers.address import HIDDEN

_WORD = "[A-Za-z0-9_-]{1,50}"
OWNER_KEY = "[0-9a-f]{64}"
_SECRET_PREFIX = "whsec_"
PLAIN_SECRET = "its secret is plain text, which Standard Webhooks libraries do not take as it is"
PLAIN_SECRET_REMEDY = (
    "If the receiver accepts the events, nothing needs to change. Otherwise, give both sides a "
    "secret from `limen config webhook-secret`."
)


def new_webhook_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def check_word(text: str, what: str) -> None:
    if not re.fullmatch(_WORD, text):
        raise ValueError(f"{what} may have 1 to 50 letters, digits, - and _, unlike {text!r}")


class MqttSettings(Section, frozen=True):
    """The `[mqtt]` table: how to reach the broker, and which events to publish there."""

    host: str
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    username: Annotated[str, Meta(max_length=1000)] | None = None
    password: Annotated[str, Meta(max_length=10_000)] | None = None
    tls: bool | None = None
    ca: str | None = None
    certificate: str | None = None
    key: str | None = None
    prefix: str = "limen"
    events: tuple[EventType, ...] = tuple(EventType)
    discovery: str = "homeassistant"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.-]{1,253}|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[\w:.%]*", self.host):
            raise ValueError("host must be a name or an address alone, without a scheme or a port")
        if self.password is not None and self.username is None:
            raise ValueError("A password needs a username")
        if self.key and not self.certificate:
            raise ValueError("A key needs its certificate")
        if self.tls is False and (self.ca or self.certificate):
            raise ValueError("ca and certificate are for TLS, and tls is false")
        for topic in (self.prefix, self.discovery or "off"):
            if len(topic) > 200 or not re.fullmatch(f"{_WORD}(/{_WORD})*", topic):
                raise ValueError(f"{topic!r} is not a topic such as site/limen")

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca or self.certificate)

    def shown(self) -> dict[str, object]:
        return structs.asdict(self) | {"password": self.password and HIDDEN}


class WebhookSettings(Section, frozen=True):
    """One entry of `[webhooks]`: a URL to post events to, and the secret that signs them."""

    url: Annotated[str, Meta(max_length=2000)]
    secret: Annotated[str, Meta(min_length=16, max_length=200)]
    events: tuple[EventType, ...] = tuple(EventType)
    ca: str | None = None

    def __post_init__(self) -> None:
        # Neither is quoted: a URL often holds a secret too.
        try:
            parts = urlsplit(self.url)
            is_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_url = False
        if not is_url or not self.url.isprintable() or " " in self.url:
            raise ValueError("url must be such as https://host/path, with no space")
        try:
            _ = self.key
        except ValueError:
            raise ValueError("A secret that begins with whsec_ must go on in Base64") from None

    @property
    def has_plain_secret(self) -> bool:
        return not self.secret.startswith(_SECRET_PREFIX)

    @property
    def key(self) -> bytes:
        if self.has_plain_secret:
            return self.secret.encode()
        return base64.b64decode(self.secret.removeprefix(_SECRET_PREFIX), validate=True)

    def shown(self) -> dict[str, object]:
        parts = urlsplit(self.url)
        url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/{HIDDEN}"
        return structs.asdict(self) | {"url": url, "secret": HIDDEN * 6}


class FleetSettings(Section, frozen=True):
    """The `[fleet]` table: the group that this device publishes, and those that it follows."""

    publish: str | None = None
    follow: Annotated[dict[str, str], Meta(max_length=8)] = {}

    def __post_init__(self) -> None:
        for group in (*self.follow, *([] if self.publish is None else [self.publish])):
            check_word(group, "A group's name")
        if self.publish in self.follow:
            raise ValueError(f"A device cannot both own and follow the group {self.publish}")
        for group, key in self.follow.items():
            if not re.fullmatch(OWNER_KEY, key):
                raise ValueError(
                    f"follow.{group} must be what `limen fleet key` prints on its owner"
                )
