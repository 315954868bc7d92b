"""Carries records from another device, or from an archive, to the service on this machine."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import msgspec

from appliance.errors import Conflict, Forbidden, Unavailable, Unreadable
from appliance.fleet.changes import Changes, batches
from appliance.fleet.outcome import Outcome
from appliance.fleet.record import Record
from limen_client import Limen, LimenError, Refused

_BATCH = 200
_JSON = {"Content-Type": "application/json"}


def pages(
    source: Limen,
    since: int,
    limit: int = _BATCH,
    *,
    only: Literal["deletions", "named"] | None = None,
) -> Iterator[Changes]:
    while True:
        query = {"since": since, "limit": limit} | ({only: "true"} if only else {})
        try:
            page = source.fetch(Changes, "GET", "/api/sync/changes", params=query)
        except LimenError as error:
            cause = "".join(filter(str.isprintable, str(error)[:300])).rstrip(".")
            where = f"{source.url}: " * isinstance(error, Refused)
            advice = " Give its certificate with --ca." * ("CERTIFICATE" in cause)
            raise Unavailable(f"{where}{cause}.{advice}") from None
        if limit and page.more and page.cursor <= since:
            raise Unreadable("The other device's pages do not advance.")
        yield page
        if not page.more:
            return
        since = page.cursor


class Transfer:
    """Applies another owner's records to this device, once the owner's key has been checked."""

    def __init__(self, client: Limen, key: str | None) -> None:
        """`key` is that of the owner whom the user expects."""
        self.total = Outcome()
        self._client, self._key = client, key
        self._owners: list[Any] = client.request("GET", "/api/sync").json()["owners"]

    def pull(self, source: Limen, progress: Callable[[int, int], None]) -> None:
        """The cursor stops at the first refusal, so that the next run tries that record again."""
        url, owner = source.url, next(pages(source, 0, limit=0)).owner
        before = next((each["key"] for each in self._owners if each["url"] == url), owner)
        if before != owner:
            # Or the old owner's people would stay here, out of reach of the new one's deletions.
            raise Forbidden(
                f"{url} has another key than before. Compare {owner} with `limen fleet key` there. "
                f"If the key was renewed, run `limen fleet replace {before} {owner}`. If the "
                f"device was replaced, first run `limen fleet forget {before}`."
            )
        start = self._trust(owner, url=url)
        ahead: int | None = start  # Deletions up to this version have been applied.
        for page in pages(source, start):
            records = [r for r in page.records if not (r.deleted and r.version <= (ahead or 0))]
            if page.more and ahead is not None:
                ahead = self._pull_deletions(source, max(ahead, page.cursor))
            self._apply(records)
            if not self.total.refused:
                self._trust(owner, cursor=page.cursor)
            progress(page.cursor - start, page.version - start)
        if any(each["key"] == owner and each.get("namesDue") for each in self._owners):
            self._pull_names(source, start)
            if not self.total.refused:
                self._trust(owner, namesDue=False)
        self._complete(owner)

    def import_records(self, owner: str, records: Iterable[Record]) -> None:
        """Anyone can make an archive, so every owner after the first must be named by its key."""
        if self._owners and self._key is None and all(o["key"] != owner for o in self._owners):
            raise Forbidden(
                f"The archive is from a device that is new here. Compare {owner} with "
                "`limen fleet key` there, and add --key with it. If it is an owner that has "
                "renewed its key, run `limen fleet replace` instead."
            )
        self._trust(owner)
        for batch in batches(records, _BATCH):
            self._apply(batch)
        self._complete(owner)

    def _complete(self, owner: str) -> None:
        """All records have been read, so whoever is still unconfirmed is not the owner's."""
        is_due = any(each["key"] == owner and each.get("unconfirmed") for each in self._owners)
        if is_due and not self.total.refused:
            self._client.request("PUT", f"/api/sync/owners/{owner}", json={"complete": True})

    def _pull_deletions(self, source: Limen, since: int) -> int | None:
        """They must not wait behind a backlog of photos. Returns the version that it reached.

        That is None if the owner's release is too old to list deletions alone.
        """
        for page in pages(source, since, only="deletions"):
            if not all(record.deleted for record in page.records):
                return None
            self._apply(page.records)
        return page.cursor

    def _pull_names(self, source: Limen, up_to: int) -> None:
        """Reads again the named records that this device read before it knew names."""
        for page in pages(source, 0, only="named"):
            if not all(record.name for record in page.records):
                return  # The owner's release has no names either.
            self._apply([record for record in page.records if record.version <= up_to])
            if page.cursor >= up_to:
                return

    def _trust(self, owner: str, **fields: object) -> int:
        """Records the owner as trusted, with `fields`. Returns its cursor from before this run."""
        if self._key not in (None, owner):
            raise Conflict(
                f"The owner's key is {owner}, and not the one given. Nothing was changed."
            )
        known = next((each for each in self._owners if each["key"] == owner), None)
        if known is None or any(known[name] != value for name, value in fields.items()):
            self._client.request("PUT", f"/api/sync/owners/{owner}", json=fields)
        return int(known["cursor"]) if known else 0

    def _apply(self, records: list[Record]) -> None:
        if records:
            body = msgspec.json.encode({"records": records})
            # Without a deadline, as it may have to embed every photo anew.
            options = {"content": body, "headers": _JSON, "timeout": None}
            self.total.add(self._client.fetch(Outcome, "POST", "/api/sync/records", **options))
