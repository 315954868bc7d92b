"""Accounts and products in a running service's store."""

import itertools
import sqlite3
from contextlib import closing
from typing import Any

import httpx

from harness.service import Service

PASSWORD = "a pass+word & more"
MEDIA_TYPES = {"ebook": "application/pdf", "audio": "audio/ogg", "music": "audio/mpeg"}
_numbers = itertools.count(1)


def visitor(service: Service, token: str | None = None) -> httpx.Client:
    client = service.client()
    client.base_url = httpx.URL(f"{service.url}/store")
    client.headers.update({"Token": token} if token else {})
    return client


class Member:
    """Makes a store account, logs it in, and sells or buys with it."""

    def __init__(self, service: Service, party: str = "Customer", **profile: Any) -> None:
        self.service, self.user = service, f"User{next(_numbers)}"
        self.path = f"/accounts/{self.user}"
        body = {"password": PASSWORD, "email": "a@example.com", "type": party, **profile}
        service.http.post(f"/store{self.path}", json=body).raise_for_status()
        self.token = self.log_in().json()["token"]
        self.reconnect()

    def reconnect(self) -> None:
        self.http = visitor(self.service, self.token)

    def log_in(self, password: str = PASSWORD) -> httpx.Response:
        return self.service.http.get(
            "/store/auth", params={"user": self.user, "password": password}
        )

    def set(self, **values: object) -> None:
        """As an admin."""
        self.service.http.put(f"/store{self.path}", json=values).raise_for_status()

    @property
    def balance(self) -> int:
        return int(self.http.get(self.path).json()["credits"])

    def product(self, media: bytes | None = b"media", published: bool = True, **fields: Any) -> int:
        body = {"title": "A film", "type": "film", "price": {"buy": 30, "rent": 15}, **fields}
        key = int(
            self.http.post(f"{self.path}/products", json=body).raise_for_status().json()["id"]
        )
        if media:
            headers = {"Content-Type": MEDIA_TYPES.get(body["type"], "video/mp4")}
            self.http.post(f"/products/{key}", content=media, headers=headers).raise_for_status()
            self.http.put(f"/products/{key}", json={"published": published}).raise_for_status()
        return key

    def buy(self, *products: int, deal: str = "B") -> httpx.Response:
        basket = [{"product": product, "purchased": deal} for product in products]
        return self.http.post(f"{self.path}/purchases", json=basket)

    def media_of(self, product: int, deal: str = "B") -> str:
        """Buys it, and returns the path from which it can be had."""
        (purchase,) = self.buy(product, deal=deal).raise_for_status().json()
        return f"{self.path}/purchases/{purchase}/media"


def check_books(database_file: Any) -> None:
    """Each balance is the sum of its ledger, row by row, and each purchase was paid for once."""
    with closing(sqlite3.connect(database_file)) as database:
        for query in (
            """SELECT key FROM store_account a WHERE credits !=
                (SELECT ifnull(sum(amount), 0) FROM store_ledger WHERE account = a.key)""",
            """SELECT key FROM (SELECT key, balance,
                sum(amount) OVER (PARTITION BY account ORDER BY key) AS total FROM store_ledger)
                WHERE balance != total OR balance < 0""",
            """SELECT key FROM store_purchase p WHERE NOT EXISTS (SELECT 1 FROM store_ledger
                WHERE purchase = p.key AND amount = -p.paid AND account = p.account)""",
            "SELECT key FROM store_ledger WHERE reason = 'purchase' AND purchase IS NULL",
        ):
            assert database.execute(query).fetchall() == [], query
