"""The image library of a running service."""

import base64
from typing import Any

import httpx

from harness.service import Service


class Library:
    """A client of the image library, which checks that each answer has the right `status`."""

    def __init__(self, service: Service) -> None:
        self.service = service

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        answer = self.service.http.request(method, f"/api/media-manager/v0{path}", **options)
        assert answer.headers["Content-Type"] == "application/json"
        assert answer.json()["status"] == answer.is_error
        return answer

    def call(self, method: str, path: str, body: object = None) -> Any:
        answer = self.request(method, path, json=body)
        assert answer.is_success, answer.text
        return answer.json()

    def upload(self, data: bytes, name: str = "a.jpg", **more: object) -> Any:
        body = {"name": name, "data": base64.b64encode(data).decode(), **more}
        return self.call("POST", "/images", body)["image"]

    def images(self, **query: Any) -> list[Any]:
        return list(self.request("GET", "/images", params=query).json()["images"])

    def pixels(self, image: Any) -> bytes:
        return self.service.http.get(image["url"]).raise_for_status().content
