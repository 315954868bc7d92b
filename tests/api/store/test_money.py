import datetime
import itertools
import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from harness.service import Service, eventually
from harness.store import Member, check_books

MAXIMUM = 2**53 - 1


def test_a_basket_is_charged_exactly_and_listed_in_order(customer, provider):
    film, free = provider.product(), provider.product(price={"buy": 0})
    basket = [{"product": str(film), "purchased": "R"}, {"product": free, "purchased": "B"}]
    rental, gift = customer.http.post(f"{customer.path}/purchases", json=basket).json()
    provider.http.put(f"/products/{film}", json={"price": {"rent": 99}})
    assert customer.balance == 85
    for letters, keys in (("", [rental, gift]), ("R", [rental]), ("B", [gift])):
        assert customer.http.get(f"{customer.path}/purchases?purchases={letters}").json() == keys
    rented = customer.http.get(f"{customer.path}/purchases/{rental}").json()
    assert (rented["paid"], rented["type"], rented["product"]) == (15, "R", film)
    start, end = (
        datetime.datetime.strptime(rented[key], "%Y-%m-%d %H:%M:%S %z")
        for key in ("purchased", "expires")
    )
    assert end - start == datetime.timedelta(hours=48)


def test_a_basket_with_one_fault_buys_nothing(customer, provider):
    good, deleted = provider.product(), provider.product()
    provider.http.delete(f"/products/{deleted}")
    for product, deal, status in (
        (provider.product(price={"buy": 71}), "B", 402),
        (provider.product(published=False), "B", 409),
        (deleted, "B", 409),
        (-1, "B", 409),
        (provider.product(price={"rent": 1}), "B", 400),
        (provider.product(type="ebook", price={"buy": 1}), "R", 400),
        (good, "X", 400),
    ):
        basket = [{"product": good, "purchased": "B"}, {"product": product, "purchased": deal}]
        assert customer.http.post(f"{customer.path}/purchases", json=basket).status_code == status
    assert (customer.balance, customer.http.get(f"{customer.path}/purchases").json()) == (100, [])
    assert customer.buy(good, provider.product(price={"buy": 70})).status_code == 201
    assert customer.balance == 0


def test_the_largest_sums_stay_exact(customer, provider):
    dear = provider.product(price={"buy": str(MAXIMUM - 1)})
    assert customer.http.post("/credits", json={"credits": MAXIMUM - 100}).status_code == 204
    assert customer.http.post("/credits", json={"credits": 1}).status_code == 413
    assert customer.balance == MAXIMUM
    assert customer.buy(*[dear] * 100).status_code == 402
    assert (customer.buy(dear).status_code, customer.balance) == (201, 1)


def test_fifty_purchases_at_once_never_overdraw(service, customer, provider):
    product, start = provider.product(price={"buy": 3}), threading.Barrier(50)

    def buy(_):
        start.wait()
        return customer.buy(product, product).status_code

    with ThreadPoolExecutor(50) as pool:
        assert Counter(pool.map(buy, range(50))) == {201: 16, 402: 34}
    assert customer.balance == 4
    assert len(customer.http.get(f"{customer.path}/purchases").json()) == 32
    check_books(service.data / "limen.db")


@pytest.mark.parametrize("answers_before", [30, 120])
def test_a_kill_among_fifty_buyers_loses_and_doubles_nothing(tmp_path, answers_before):
    with Service(tmp_path) as service:
        customer, provider = Member(service), Member(service, "Content Provider")
        basket = [provider.product(price={"buy": price}) for price in (3, 4)]
        customer.set(credits=1_000_000)
        acknowledged, attempts = [], itertools.count()

        def keep_buying():
            with suppress(httpx.TransportError):
                while next(attempts) < 20_000:
                    acknowledged.append(customer.buy(*basket).json())

        with ThreadPoolExecutor(50) as pool:
            buyers = [pool.submit(keep_buying) for _ in range(50)]
            eventually(lambda: len(acknowledged) >= answers_before)
            service.stop(signal.SIGKILL)
        for buyer in buyers:
            buyer.result()
        service.start()
        customer.reconnect()
        bought = customer.http.get(f"{customer.path}/purchases?info=more").json()
        baskets = len(bought) // 2
        assert [each["product"] for each in bought] == basket * baskets
        assert {key for keys in acknowledged for key in keys} <= {each["id"] for each in bought}
        assert len(acknowledged) <= baskets <= min(next(attempts), len(acknowledged) + 50)
        assert customer.balance == 1_000_000 - 7 * baskets
        check_books(service.data / "limen.db")
