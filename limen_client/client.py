"""The client. It is synchronous, and may be shared among threads."""

import ssl
import time
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from typing import Any, Literal, Self, TypeVar
from urllib.parse import quote, urlencode

import httpx
import msgspec

from limen_client import wire
from limen_client.errors import LimenError, Refused, StreamClosed, Unreachable

T = TypeVar("T")
Part = Literal["frame", "detect", "correlation", "identification"]
_PERSONS, _TOKENS = "/api/device/persons", "/api/device/tokens"


class _Issued(msgspec.Struct):
    """The answer that holds a new token's secret."""

    token: str


def segment(name: str) -> str:
    """An id as one segment of a path, whatever it holds."""
    if not name:
        raise ValueError("An id cannot be empty.")
    return quote(name, safe="", errors="replace").replace(".", "%2E")


class Limen:
    """A connection to one device, for enrolling, identifying and verifying people.

    `token` is a device token. `tls` decides which certificates are trusted. `unix_socket` is used
    in place of the host.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:9999",
        token: str | None = None,
        *,
        tls: ssl.SSLContext | None = None,
        timeout: float = 120,
        unix_socket: str | None = None,
    ) -> None:
        try:
            self.url = str(httpx.URL(url)).rstrip("/")
        except httpx.InvalidURL as error:
            raise LimenError(f"That is no URL: {error}") from None
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls, self._timeout, self._unix_socket = tls, timeout, unix_socket
        # Loading the system's certificates takes long on a Pi, and plain HTTP needs none.
        verify = tls or (self.url.startswith("https:") or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
        self.http = httpx.Client(
            transport=httpx.HTTPTransport(verify=verify, uds=unix_socket),
            base_url=self.url,
            headers=self._headers,
            timeout=timeout,
            trust_env=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.http.close()

    def persons(self, containing: str = "", limit: int | None = None, offset: int = 0) -> list[str]:
        query = {"filter_by_person_id_substring": containing, "limit": limit, "offset": offset}
        return self.fetch(list[str], "GET", "/api/persons", params=_given(query))

    def search(self, words: str = "", limit: int = 100, offset: int = 0) -> wire.PersonPage:
        """The people whose id or name has all the words, whatever their case and accents."""
        query = {"search": words, "limit": limit, "offset": offset}
        return self.fetch(wire.PersonPage, "GET", _PERSONS, params=query)

    def person(self, person: str) -> wire.Person:
        return self.fetch(wire.Person, "GET", _person(person))

    def add_person(self, person: str | None = None, *, name: str | None = None) -> wire.Person:
        """Adds a person without photos. With no id, the device makes one, from any `name`."""
        if name is not None:
            return self.fetch(wire.Person, "POST", _PERSONS, json={"id": person, "name": name})
        if person is None:
            return self.fetch(wire.Person, "POST", "/api/persons")
        return self.fetch(wire.Person, "PUT", _person(person))

    def set_name(self, person_id: str, name: str | None) -> wire.Person:
        """Gives a person a name in any script, or with None removes it."""
        return self.fetch(wire.Person, "PATCH", _person(person_id), json={"name": name})

    def delete_person(self, person: str) -> None:
        self.request("DELETE", _person(person))

    def photos(self, person: str) -> list[str]:
        return self.fetch(list[str], "GET", f"{_person(person)}/photos")

    def add_photo(
        self,
        person: str,
        jpeg: bytes,
        photo: str | None = None,
        *,
        on_warning: Literal["accept", "refuse"] = "accept",
    ) -> wire.Photo:
        """Enrols a photo. One without a usable face raises `Refused`, with 422 and the reason.

        One that may show the wrong person has `warnings`, or with "refuse" raises a 409.
        """
        options = {"content": jpeg, "params": {"onWarning": on_warning}}
        if photo is None:
            return self.fetch(wire.Photo, "POST", f"{_person(person)}/photos", **options)
        return self.fetch(wire.Photo, "PUT", _photo(person, photo), **options)

    def scan_for_mistakes(self, *, seconds: float = 300) -> wire.EnrolmentScan:
        """Looks for photos under the wrong id. After `seconds`, the scan may still be `running`."""
        deadline, path = time.monotonic() + seconds, "/api/device/enrolment-scan"
        scan = self.fetch(wire.EnrolmentScan, "POST", path)
        while scan.running and time.monotonic() < deadline:
            scan = self.fetch(wire.EnrolmentScan, "GET", path)  # The device makes this wait.
        return scan

    def photo_jpeg(self, person: str, photo: str) -> bytes:
        return self.request("GET", f"{_photo(person, photo)}/jpeg").content

    def delete_photo(self, person: str, photo: str) -> None:
        self.request("DELETE", _photo(person, photo))

    def analyse(
        self, jpeg: bytes, *, matches: int = 0, liveness: bool = False
    ) -> list[wire.AnalysedFace]:
        """The faces, the largest first, each with who it is and its `matches` likeliest people."""
        operation = (
            "detect identification" + " correlation" * bool(matches) + " liveness" * liveness
        )
        query = _given({"operation": operation, "max_persons": matches or None})
        path = "/api/photo_analysis"
        return self.fetch(wire.Analysis, "POST", path, params=query, content=jpeg).faces

    def cameras(self) -> list[wire.Camera]:
        accept = {"Accept": wire.media_type("cameras_info")}
        return self.fetch(list[wire.Camera], "GET", "/api/cameras", headers=accept)

    def events(
        self,
        camera: str,
        subscribe: Collection[Part] = ("detect", "identification"),
        required: Collection[Part] = (),
        **parameters: str | int,
    ) -> Generator[wire.Event, None, None]:
        """Yields an event for each frame, until you stop or it raises.

        `parameters` are added to the stream's query.
        """
        parts = {"subscribe": " ".join(subscribe), "required": " ".join(required)}
        return self._stream(camera, "vca", parts | parameters, None)

    def verify(
        self,
        camera: str,
        person: str,
        *,
        threshold: Literal["low", "normal", "high"] = "normal",
        liveness: bool | Literal["passive"] = False,
        seconds: float = 30,
        on_challenge: Callable[[wire.Challenge], object] | None = None,
        on_liveness: Callable[[wire.Liveness], object] | None = None,
    ) -> wire.Identification | None:
        """Waits until `person` is verified at `camera`, and returns the match.

        Returns None if they are not verified within `seconds`, or another verification takes over.
        `on_liveness` is told why the liveness model holds the person back.
        """
        query = {"person_id": person, "subscribe": "", "threshold_name": threshold}
        query["liveness"] = str(liveness).lower()
        with closing(self._stream(camera, "verify", query, time.monotonic() + seconds)) as events:
            for event in events:
                if event.challenge and on_challenge:
                    on_challenge(event.challenge)
                if event.liveness and on_liveness:
                    on_liveness(event.liveness)
                if event.verified or event.terminated is not None:
                    return event.verified
        return None

    def tokens(self) -> list[wire.DeviceToken]:
        return self.fetch(list[wire.DeviceToken], "GET", _TOKENS)

    def create_token(
        self,
        name: str,
        role: Literal["kiosk", "viewer", "operator", "admin"],
        *,
        cameras: list[str] | None = None,
    ) -> str:
        """Returns the secret, which cannot be had again. A kiosk only verifies, on `cameras`."""
        body = _given({"name": name, "role": role, "cameras": cameras})
        return self.fetch(_Issued, "POST", _TOKENS, json=body).token

    def revoke_token(self, name: str) -> None:
        self.request("DELETE", f"{_TOKENS}/{segment(name)}")

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Calls any route, and raises `Refused` for an error. `options` go to httpx."""
        try:
            answer = self.http.request(method, path, **options)
        except httpx.HTTPError as error:
            raise Unreachable(f"{self.url} cannot be reached: {error}") from error
        if not answer.is_success:
            raise Refused(answer.status_code, answer.text)
        return answer

    def fetch(self, kind: type[T], method: str, path: str, **options: Any) -> T:
        """Like `request`, but decodes the JSON answer as the type `kind`."""
        return self._decoded(self.request(method, path, **options).content, kind)

    def _decoded(self, body: bytes | str, kind: type[T]) -> T:
        try:
            return msgspec.json.decode(body, type=kind)
        except (ValueError, RecursionError) as error:
            raise Unreachable(f"{self.url} does not answer as Limen does: {error}") from error

    def _stream(
        self, camera: str, name: str, query: dict[str, Any], deadline: float | None
    ) -> Generator[wire.Event, None, None]:
        from websockets import exceptions
        from websockets.sync.client import connect, unix_connect

        url = f"ws{self.url.removeprefix('http')}/api/cameras/{segment(camera)}/{name}"
        options: dict[str, Any] = {"uri": f"{url}?{urlencode(query)}", "max_size": None}
        options |= {"additional_headers": self._headers, "proxy": None, "close_timeout": 1}
        options |= {"open_timeout": self._timeout, "ssl": self._tls if url[:3] == "wss" else None}
        try:
            path = self._unix_socket
            with unix_connect(path, **options) if path else connect(**options) as socket:
                for message in _until(socket.recv, deadline):
                    yield self._decoded(message, wire.Event)
        except exceptions.InvalidStatus as error:
            reason = bytes(error.response.body or b"").decode(errors="replace")
            raise Refused(error.response.status_code, reason) from None
        except (exceptions.WebSocketException, OSError) as error:
            if isinstance(error, exceptions.ConnectionClosed) and error.rcvd:
                raise StreamClosed(error.rcvd.code, error.rcvd.reason) from None
            raise Unreachable(f"{self.url} cannot be reached: {error}") from error


def _until(receive: Callable[[float | None], T], deadline: float | None) -> Iterator[T]:
    while deadline is None or time.monotonic() < deadline:
        try:
            yield receive(deadline and max(deadline - time.monotonic(), 0))
        except TimeoutError:
            return


def _person(person: str) -> str:
    return f"/api/persons/{segment(person)}"


def _photo(person: str, photo: str) -> str:
    return f"{_person(person)}/photos/{segment(photo)}"


def _given(query: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in query.items() if value is not None}
