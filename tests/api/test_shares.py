import socket
from contextlib import ExitStack

import pytest
import trio
import trio.testing

from api.http import pacing
from api.http.connections import IDLE_SECONDS, Connections
from api.http.upload_budget import Share, UploadBudget
from appliance.database.connection import Database
from appliance.errors import Overloaded
from appliance.monitoring.metrics import Metrics
from appliance.support.shares import is_public, mark_public

MB = 1 << 20


async def test_a_connection_that_never_makes_a_request_is_closed(autojump_clock):
    ours, theirs = trio.socket.socketpair(socket.AF_UNIX)
    with ours, theirs, Connections(Metrics()).holding(trio.SocketStream(ours)) as connection:
        with connection.request():
            await trio.sleep(1000)
        await trio.sleep(1000)
    assert trio.current_time() == 1000 + IDLE_SECONDS + 1


async def test_greedy_accounts_give_way_to_a_modest_one():
    budget = UploadBudget()
    with ExitStack() as stack:

        def upload(sender, mb):
            held = stack.enter_context(budget.holding(Share.PUBLIC, sender))
            budget.claim(held, mb * MB, 32 * MB)
            return held

        arrived, stalled = upload("a", 24), upload("b", 24)
        arrived.has_arrived = True
        with pytest.raises(Overloaded):
            upload("c", 25)
        upload("d", 2)
        assert (arrived.arrival.cancel_called, stalled.arrival.cancel_called) == (False, True)


@pytest.mark.parametrize("transaction", [Database.read, Database.write])
async def test_the_door_waits_for_one_transaction_of_the_public_at_most(tmp_path, transaction):
    database, order, may_end = Database(tmp_path / "limen.db"), [], trio.Event()

    def work(_):
        trio.from_thread.run(may_end.wait)
        order.append(is_public())

    async def as_public():
        mark_public()
        await transaction(database, work)

    async with trio.open_nursery() as nursery:
        for _ in range(5):
            nursery.start_soon(as_public)
        await trio.testing.wait_all_tasks_blocked()
        nursery.start_soon(transaction, database, work)
        await trio.testing.wait_all_tasks_blocked()
        may_end.set()
    database.close()
    assert order == [True, False, True, True, True, True]


@pytest.mark.parametrize(("with_role", "seconds"), [(0, 0), (1, 0.3 / pacing.MAX_LOAD)])
async def test_the_public_is_paced_only_while_a_role_is_served(
    autojump_clock, monkeypatch, with_role, seconds
):
    order = []
    monkeypatch.setattr(pacing.time, "process_time", lambda: 0.003 * len(order))
    pacer = pacing.Pacer()
    pacer.requests_with_role = with_role

    async def call(address):
        await pacer.wait_turn(address)
        order.append(address)

    async with trio.open_nursery() as nursery:
        for address in ["flood"] * 99 + ["other"]:
            nursery.start_soon(call, address)
    assert trio.current_time() == pytest.approx(seconds, abs=0.05)
    assert order.index("other") <= 2
