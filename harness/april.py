"""A client of the April API."""

import itertools
import mailbox
from typing import Any, Self

import httpx

from harness.service import TIMEOUT, Service, eventually

PASSWORD = "correct horse"
SAMPLE = "/images/sample_eileen"
# Five pictures, for a person of 65.
SHORT = {"sequenceType": "Max72", "sequences": [{}]}
_numbers = itertools.count(1)


def fresh_email() -> str:
    return f"user{next(_numbers)}@example.com"


def mails_to(service: Service, email: str) -> list[str]:
    """The texts in the device's own Maildir."""
    box = mailbox.Maildir(service.data / "mail")
    return [str(mail.get_payload()) for mail in box if mail["To"] == email]


class April(httpx.Client):
    """An HTTP client of the April API. It is anonymous until it has a password or logs in."""

    def __init__(self, service: Service, email: str = "", password: str | None = None) -> None:
        super().__init__(
            base_url=f"{service.url}/AprilAPI",
            auth=None if password is None else (email, password),
            timeout=TIMEOUT,
            trust_env=False,
            verify=False,  # There is no TLS here, and loading certificates is slow.
        )
        self.email, self.home = email, f"/users/{email}"

    @classmethod
    def admin(cls, service: Service) -> Self:
        return cls(service, "admin@localhost", service.token)

    @classmethod
    def user(cls, service: Service, **form: str) -> Self:
        return cls._created(service, {"password": PASSWORD, "termsAccepted": "true", **form})

    @classmethod
    def guest(cls, service: Service) -> Self:
        return cls._created(service, {"isGuest": "true"})

    @classmethod
    def _created(cls, service: Service, form: dict[str, str]) -> Self:
        form = {"email": fresh_email(), **form}
        client = cls(service, form["email"], form.get("password", ""))
        answer = client.post("/users", data=form)
        assert answer.status_code == 201, answer.text
        return client

    def read(self, uri: str, **query: Any) -> Any:
        answer = self.get(uri, params=query or None)
        assert answer.status_code == 200, answer.text
        return answer.json()

    @property
    def tokens(self) -> int:
        return int(self.read("/users/userInfo")["tokens"])

    def upload(self, jpeg: bytes) -> Any:
        answer = self.post("/images", files={"image": ("face.jpg", jpeg)})
        assert answer.status_code == 201, answer.text
        return answer.json()

    def try_document(self, image: str | int = SAMPLE, **details: Any) -> httpx.Response:
        body = {
            "imageId" if isinstance(image, int) else "imageUri": image,
            "detectPoints": details.pop("detectPoints", False),
            "document": {"gender": "female", "age": 65, **details},
        }
        return self.post(f"{self.home}/documents", json=body)

    def document(self, image: str | int = SAMPLE, **details: Any) -> str:
        """Returns its URI."""
        answer = self.try_document(image, **details)
        assert answer.status_code == 201, answer.text
        return str(answer.json()["uri"])

    def settled(self, document: str) -> str:
        """The status, once no step is pending."""

        def probe() -> str | None:
            status = str(self.read(f"{document}/status")["status"])
            return None if status.endswith("_pending") else status

        return eventually(probe, 4 * TIMEOUT)

    def aged(self, document: str, request: object = SHORT, step: str = "detectMatchAge") -> Any:
        """The result, once it has ended."""
        answer = self.post(f"{document}/{step}", json=request)
        assert answer.status_code == 202, answer.text
        self.settled(document)
        return self.read(answer.headers["Location"])


def refusal(answer: httpx.Response, naming: str = "") -> int:
    """The status of an error, which must be a Uniform Response that holds `naming`."""
    assert answer.headers["Content-Type"] == "application/json", answer.text
    assert answer.json().keys() == {"result_code", "message"}, answer.text
    assert answer.json()["result_code"] == 0, answer.text
    assert naming in answer.json()["message"], answer.text
    return answer.status_code
