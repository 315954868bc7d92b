"""The store's books and clocks, on a real database and without HTTP."""

import tempfile
from contextlib import closing
from pathlib import Path

import pytest
import trio
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from appliance.access.passwords import Passwords
from appliance.database import uptime
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.uptime import HOUR, UptimeClock
from appliance.errors import Conflict, Invalid, Refusal, TooLarge, Unaffordable
from appliance.settings.schema import StoreSettings
from appliance.store import search
from appliance.store.catalogue import Criteria, ProductRef
from appliance.store.genres import Genre
from appliance.store.ledger import MAX_CREDITS
from appliance.store.paging import Window
from appliance.store.parties import Actor, Party
from appliance.store.purchases import Deal
from appliance.store.service import StoreService
from appliance.store.tables import ACCOUNT, PRODUCT, SEARCH
from harness.store import check_books

ADMIN = Actor(Party.ADMIN)
CUSTOMERS, PROVIDER, PRODUCTS = (1, 2), 3, (1, 2, 3)
AMOUNTS = st.integers(0, 40) | st.sampled_from([MAX_CREDITS, MAX_CREDITS - 20])


def open_store(path):
    folder = DataFolder(path)
    database = Database(folder.database)
    files = Files(folder, database)
    parts = folder, database, files, Erasure(folder, database, files)
    return StoreService(StoreSettings(), *parts, Passwords(), UptimeClock()), database


async def stock(database, products):
    def fill(tx):
        for key, party in enumerate((Party.CUSTOMER, Party.CUSTOMER, Party.PROVIDER), 1):
            names = {"user": str(key), "folded": str(key), "email": "a@b", "password": ""}
            tx.insert(ACCOUNT, party=party.value, created_at=0, **names)
        for _ in range(products):
            row = {"type": "film", "title": "Film", "media": "none", "published": True, "buy": 10}
            search.index(tx, tx.insert(PRODUCT, owner=PROVIDER, **row), ["Film"])

    await database.write(fill)


class Books(RuleBasedStateMachine):
    """The model is a dict of balances, and one of prices."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.store, self.database = open_store(Path(self.folder.name))
        trio.run(stock, self.database, len(PRODUCTS))
        self.balances = dict.fromkeys(CUSTOMERS, 0)
        self.prices = {key: {Deal.BUY: 10, Deal.RENT: None} for key in PRODUCTS}
        self.published = set(PRODUCTS)

    def teardown(self):
        self.database.close()
        self.folder.cleanup()

    def refusal(self, *call):
        try:
            trio.run(*call)
        except Refusal as refusal:
            return type(refusal)
        return None

    def account(self, customer):
        return trio.run(self.store.accounts.get, ADMIN, str(customer))

    @rule(customer=st.sampled_from(CUSTOMERS), amount=AMOUNTS.filter(bool))
    def buy_credits(self, customer, amount):
        fits = self.balances[customer] + amount <= MAX_CREDITS
        refusal = self.refusal(
            self.store.accounts.buy_credits, Actor(Party.CUSTOMER, customer), amount
        )
        assert refusal == (None if fits else TooLarge)
        self.balances[customer] += amount * fits

    @rule(customer=st.sampled_from(CUSTOMERS), amount=AMOUNTS)
    def set_credits(self, customer, amount):
        trio.run(self.store.accounts.change, ADMIN, self.account(customer), {"credits": amount})
        self.balances[customer] = amount

    @rule(
        key=st.sampled_from(PRODUCTS),
        rent=st.none() | AMOUNTS,
        buy=AMOUNTS,
        published=st.booleans(),
    )
    def change_product(self, key, rent, buy, published):
        values = {"buy": buy, "rent": rent, "published": published}
        trio.run(self.store.products.change, ADMIN, ProductRef(key), values)
        self.prices[key] = {Deal.BUY: buy, Deal.RENT: rent}
        (self.published.add if published else self.published.discard)(key)

    @rule(
        customer=st.sampled_from(CUSTOMERS),
        basket=st.lists(
            st.tuples(st.sampled_from(PRODUCTS), st.sampled_from(Deal)), min_size=1, max_size=3
        ),
    )
    def purchase(self, customer, basket):
        prices = [self.prices[key][deal] for key, deal in basket]
        refusal = self.refusal(self.store.purchases.make, Actor(Party.CUSTOMER, customer), basket)
        if not self.published.issuperset(key for key, _ in basket):
            assert refusal is Conflict
        elif None in prices:
            assert refusal is Invalid
        elif sum(prices) > self.balances[customer]:
            assert refusal is Unaffordable
        else:
            assert refusal is None
            self.balances[customer] -= sum(prices)

    @rule()
    def restart(self):
        self.database.close()
        self.store, self.database = open_store(Path(self.folder.name))

    @invariant()
    def balances_equal_the_model_and_the_ledger(self):
        assert {each: self.account(each).credits for each in CUSTOMERS} == self.balances
        check_books(self.database.path)


TestBooks = Books.TestCase
TestBooks.settings = settings(max_examples=25, stateful_step_count=25)


@pytest.mark.parametrize("words", ["", "film"])
async def test_a_listing_takes_one_query_for_each_page(tmp_path, monkeypatch, words):
    store, database = open_store(tmp_path)
    with closing(database):
        await stock(database, 250)
        queries, rows = [], Transaction.rows
        monkeypatch.setattr(
            Transaction, "rows", lambda tx, query: queries.append(1) or rows(tx, query)
        )
        listing = await store.products.listing(ADMIN, Criteria(genres=[Genre.FILM], words=words))
        for window, keys, count in (
            (Window(), range(1, 251), 3),
            (Window(200, 3), range(4, 204), 2),
        ):
            queries.clear()
            listed = [each.key async for page in listing.products(window) for each in page]
            assert (listed, len(queries)) == (list(keys), count)


@pytest.fixture(scope="module")
def database(folder):
    with closing(Database(folder / "limen.db")) as database:
        yield database


@given(st.text(), st.text())
def test_a_text_is_found_by_its_own_words_and_no_query_is_an_error(database, text, other):
    def found(tx):
        search.index(tx, 1, ["before", text])
        expressions = filter(None, [search.expression(other), search.expression(text)])
        return [tx.count(SEARCH.select().where(search.matching(each))) for each in expressions]

    counts = trio.run(database.write, found)
    assert counts[-1:] == [1] or not search.expression(text)


@pytest.mark.parametrize(("wall_hours", "elapsed"), [(50, 51), (0, 3), (-9000, 3)])
async def test_time_switched_off_counts_and_a_step_of_the_clock_does_not(
    tmp_path, monkeypatch, wall_hours, elapsed
):
    seconds = wall = 0
    monkeypatch.setattr(uptime, "now_ms", lambda: wall * HOUR * 1000)
    with closing(Database(tmp_path / "limen.db")) as database:
        first = UptimeClock(lambda: seconds)
        seconds, wall = 2 * HOUR, 9000
        assert first.since(0, 0) == 2 * HOUR
        await database.write(first.save)

        second, wall = UptimeClock(lambda: seconds), wall_hours
        await database.read(second.load)
        seconds, wall = seconds + HOUR, 9000
        assert second.since(0, 0) == elapsed * HOUR
