"""Every setting, with its default and its limits. docs/settings.md explains them."""

import ipaddress
import os
import re
import socket
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field, structs

from appliance.errors import Invalid
from appliance.settings.age_keys import checked_recipients
from appliance.settings.booth_areas import Area
from appliance.settings.links import FleetSettings, MqttSettings, WebhookSettings, check_word
from appliance.settings.roles import Role
from appliance.settings.section import Seconds, Section
from appliance.settings.zones import AreaList, FaceSize, check_areas
from appliance.support.email_addresses import is_address
from appliance.support.ids import checked_id
from drivers.address import HIDDEN, OPTIONS, CameraAddress, without_password
from pipeline.zones.areas import Areas

MAX_CAMERAS = 16
URL_FIELDS = ("url", "substream")  # of a camera. They may hold a password.
MAX_BOOTH_SECONDS = 600
Network = ipaddress.IPv4Network | ipaddress.IPv6Network
LivenessRule = bool | Literal["passive"]  # true is the challenge
SleepRule = bool | Literal["keyframes"]
StrictnessName = Literal["low", "normal", "high"]


class CameraSettings(Section, frozen=True, omit_defaults=True):
    """One entry of `[cameras]`: its source, its picture, its zones, and its rules."""

    url: Annotated[str, Meta(max_length=2000)]
    active: bool = True
    liveness: LivenessRule = False
    size: str | None = None
    fps: float | None = None
    rotation: int | None = None
    mirror: bool | None = None
    min_strictness: StrictnessName = "low"
    aspect: str | None = None
    ca: Annotated[str, Meta(min_length=1, max_length=1000)] | None = None
    verify: bool | None = None
    ignore: AreaList = ()
    privacy_masks: AreaList = ()
    min_face_size: FaceSize = 0
    substream: Annotated[str, Meta(min_length=1, max_length=2000)] | None = None
    sleep: SleepRule | None = None
    hardware_decoding: bool | None = None

    def __post_init__(self) -> None:
        _ = self.address
        check_areas(self.ignore, "ignore")
        check_areas(self.privacy_masks, "privacy_masks")

    @property
    def options(self) -> dict[str, str]:
        """Those given as settings, which override any in the URL."""
        given = {name: getattr(self, name) for name in OPTIONS}
        return {name: str(value) for name, value in given.items() if value is not None}

    @property
    def address(self) -> CameraAddress:
        return CameraAddress.parse(self.url, self.options, self.substream)

    @property
    def zones(self) -> tuple[Areas, Areas, int]:
        return self.ignore, self.privacy_masks, self.min_face_size

    def shown(self) -> dict[str, Any]:
        urls = {name: url for name in URL_FIELDS if (url := getattr(self, name))}
        return structs.asdict(self) | {name: without_password(url) for name, url in urls.items()}


class TlsSettings(Section, frozen=True):
    """The `[tls]` table: the certificate and the address for HTTPS."""

    certificate: str
    key: str
    listen: str = "127.0.0.1:9943"

    def __post_init__(self) -> None:
        host_and_port(self.listen)


class AccessSettings(Section, frozen=True):
    """The `[access]` table: networks that need no token, allowed hosts and origins, and proxies."""

    trusted_networks: dict[str, Role] = {}
    allowed_hosts: list[str] = []
    allowed_origins: list[str] = []
    trusted_proxies: list[str] = []

    def __post_init__(self) -> None:
        if any(network.prefixlen == 0 for network in self.proxies()):
            raise ValueError("If every address were a proxy, anyone could claim any address")
        if Role.KIOSK in self.networks().values():
            raise ValueError("A network cannot be a kiosk, as only a token names cameras")
        for origin in self.allowed_origins:
            if not re.fullmatch(r"https?://[^/\s*]+/?", origin):
                raise ValueError(f"{origin!r} is not an origin such as http://kiosk.local:8080")

    def networks(self) -> dict[Network, Role]:
        listed = self.trusted_networks.items()
        return {ipaddress.ip_network(text.strip(), strict=False): role for text, role in listed}

    def proxies(self) -> list[Network]:
        return [ipaddress.ip_network(text.strip(), strict=False) for text in self.trusted_proxies]


class BackupSettings(Section, frozen=True):
    """The `[backup]` table: the `age` public keys to which backups are encrypted."""

    recipients: list[str] = []

    def __post_init__(self) -> None:
        try:
            checked_recipients(self.recipients)
        except Invalid as error:
            raise ValueError(str(error)) from None


class RecognitionSettings(Section, frozen=True):
    """The `[recognition]` table: a fixed threshold for identification, if one is wanted."""

    threshold: Annotated[float, Meta(ge=0.2, le=1)] | None = None


class BoothSettings(Section, frozen=True):
    """The `[photo_booth]` table: the poses and the seconds for a client that names none."""

    area_of_interest: Area = Area.CROSS
    time_limit: Annotated[int, Meta(ge=1, le=MAX_BOOTH_SECONDS)] = 20


class AgingSettings(Section, frozen=True):
    """The `[aging]` table: the April API's quotas, its timeout and its public address."""

    welcome_tokens: Annotated[int, Meta(ge=0, le=1_000_000)] = 3
    accounts: Annotated[int, Meta(ge=0, le=100_000)] = 10_000
    signups_per_hour: Annotated[int, Meta(ge=1, le=10_000)] = 200
    mails_per_hour: Annotated[int, Meta(ge=1, le=10_000)] = 20
    storage_mb: Annotated[int, Meta(ge=0)] = 2000
    step_seconds: Seconds = 300
    public_url: str | None = None

    def __post_init__(self) -> None:
        pattern = r"https?://[\w.:\[\]-]+(/[\w.~%@+:=-]+)*/?"
        if self.public_url and not re.fullmatch(pattern, self.public_url, re.ASCII):
            raise ValueError(f"{self.public_url!r} is not a URL such as https://door.lan:9943")


class StoreSettings(Section, frozen=True):
    """The `[store]` table: who may sign up and get credits, and the store's limits."""

    credit_purchases: Literal["open", "off"] = "open"
    signup: bool = True
    accounts: Annotated[int, Meta(ge=0, le=100_000)] = 10_000
    signups_per_hour: Annotated[int, Meta(ge=1, le=10_000)] = 200
    media_mb: Annotated[int, Meta(ge=1, le=1_000_000)] = 4096
    all_media_mb: Annotated[int, Meta(ge=0)] | None = None
    storage_mb: Annotated[int, Meta(ge=0)] = 2000


class LibrarySettings(Section, frozen=True):
    """The `[library]` table: which snapshots are kept, for how long, and in how much space."""

    record: bool = True
    strangers: bool = False
    history_days: Annotated[float, Meta(gt=0, le=36_500)] = 30
    history_mb: Annotated[int, Meta(ge=1, le=1_000_000)] = 500
    uploads_mb: Annotated[int, Meta(ge=0, le=1_000_000)] = 2000


class AuditSettings(Section, frozen=True):
    """The `[audit]` table: for how many days of running time an entry of the audit log is kept."""

    days: Annotated[int, Meta(ge=1, le=36_500)] = 365


class SmtpSettings(Section, frozen=True):
    """The `[smtp]` table: the server through which the April API sends mail."""

    host: Annotated[str, Meta(min_length=1, max_length=253)]
    sender: str
    port: Annotated[int, Meta(ge=1, le=65535)] = 587
    security: Literal["starttls", "tls", "none"] = "starttls"
    username: str | None = None
    password: str | None = None

    def __post_init__(self) -> None:
        if not is_address(self.sender):
            raise ValueError(f"The sender {self.sender!r} is not an email address")
        if (self.username is None) != (self.password is None):
            raise ValueError("Give both username and password, or neither")
        if not f"{self.username}{self.password}".isascii():
            raise ValueError("The username and the password must be ASCII")

    def shown(self) -> dict[str, object]:
        return structs.asdict(self) | {"password": self.password and HIDDEN}


class Limits(Section, frozen=True):
    """The `[limits]` table: bounds on disk space, queues, streams and waiting times."""

    free_space_mb: Annotated[int, Meta(ge=0)] = 200
    door_space_mb: Annotated[int, Meta(ge=0)] = 500
    outbox: Annotated[int, Meta(ge=1, le=100_000)] = 10_000
    photo_queue: Annotated[int, Meta(ge=1, le=256)] = 32
    photo_seconds: Seconds = 20
    upload_seconds: Seconds = 60
    streams: Annotated[int, Meta(ge=1, le=400)] = 128
    silent_client_seconds: Annotated[float, Meta(ge=1, le=3600)] = 60


def _default_data() -> str:
    return str(Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "limen")


class Settings(Section, frozen=True):
    """The whole settings file: its top-level keys, and a field for each of its tables."""

    data: Annotated[str, Meta(min_length=1)] = field(default_factory=_default_data)
    listen: str = "127.0.0.1:9999"
    tls: TlsSettings | None = None
    name: Annotated[str, Meta(min_length=1, max_length=50)] | None = None
    id: str | None = None
    announce: bool = False
    cameras: Annotated[dict[str, CameraSettings], Meta(max_length=MAX_CAMERAS)] = {}
    access: AccessSettings = field(default_factory=AccessSettings)
    backup: BackupSettings = field(default_factory=BackupSettings)
    recognition: RecognitionSettings = field(default_factory=RecognitionSettings)
    photo_booth: BoothSettings = field(default_factory=BoothSettings)
    aging: AgingSettings = field(default_factory=AgingSettings)
    store: StoreSettings = field(default_factory=StoreSettings)
    library: LibrarySettings = field(default_factory=LibrarySettings)
    audit: AuditSettings = field(default_factory=AuditSettings)
    mqtt: MqttSettings | None = None
    webhooks: Annotated[dict[str, WebhookSettings], Meta(max_length=8)] = {}
    fleet: FleetSettings = field(default_factory=FleetSettings)
    smtp: SmtpSettings | None = None
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        host_and_port(self.listen)
        if self.id is not None:
            check_word(self.id, "id")
        for name in self.webhooks:
            check_word(name, "A webhook's name")
        if (self.fleet.publish or self.fleet.follow) and not self.mqtt:
            raise ValueError("[fleet] needs a broker: add [mqtt] with its host")
        try:
            for camera in self.cameras:
                checked_id(camera, "camera id")
        except Invalid as error:
            raise ValueError(str(error)) from None

    @property
    def title(self) -> str:
        return self.name or socket.gethostname()


def host_and_port(listen: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):([0-9]{1,5})", listen.strip(), re.ASCII)
    if not found or int(found[3]) > 65535:
        raise ValueError(f"{listen!r} is not HOST:PORT, such as 0.0.0.0:9999 or [::]:9999")
    return found[1] or found[2], int(found[3])
