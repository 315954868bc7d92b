"""Reads a long listing a page at a time, so that it holds neither memory nor the database."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from peewee import Select

from appliance.database.connection import Database, Row, Transaction

T = TypeVar("T")
PAGE, PAGE_OF_KEYS = 100, 2000


@dataclass(frozen=True)
class Window:
    """The part of a listing that a client wants: up to `limit` items after the first `offset`."""

    limit: int | None = None
    offset: int = 0


async def pages(
    database: Database,
    query: Select,
    key: Any,
    window: Window,
    of_row: Callable[[Row], T],
    page_size: int = PAGE,
) -> AsyncIterator[list[T]]:
    """In the order of `key`, which is the query's first column. No page is empty."""
    left, offset, after = window.limit, window.offset, 0
    while size := page_size if left is None else min(left, page_size):
        page = query.where(key > after).order_by(key).limit(size).offset(offset)
        if rows := await database.read(partial(Transaction.rows, query=page)):
            yield [of_row(row) for row in rows]
        if len(rows) < size:
            return
        left, offset, after = left and left - size, 0, rows[-1][0]
