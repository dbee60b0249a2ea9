import pytest

from emery.gateway.turns import ABOUT_SECONDS, BURST_SECONDS, MAX_WAIT_SECONDS, Turns
from emery.rpc.errors import Limited

RATE = 100


def served(turns, floods, seconds, calm_until=0):
    """Each flooding tenant asks again a millisecond after its answer. A calm one asks twice a second."""
    counts, next_at = dict.fromkeys(floods, 0), dict.fromkeys(floods, 0)
    for tick in range(seconds * 1000):
        now = tick / 1000
        if now < calm_until and tick % 500 == 0:
            assert turns.book("calm", 1, now) == 0
        for tenant in floods:
            if now >= next_at[tenant]:
                next_at[tenant] = now + turns.book(tenant, 1, now)
                counts[tenant] += 1
    return counts


def test_a_tenant_alone_is_never_held():
    assert served(Turns(RATE), ["a"], 5) == {"a": 5000}


def test_a_flood_gets_its_share_and_a_burst_while_a_calm_tenant_is_about():
    assert served(Turns(RATE), ["a"], 10, calm_until=10)["a"] == pytest.approx(
        RATE * (10 + BURST_SECONDS), abs=3
    )


def test_a_flood_is_let_go_once_the_calm_tenant_has_left():
    assert served(Turns(RATE), ["a"], 10, calm_until=1)["a"] >= 1000 * (10 - 1 - ABOUT_SECONDS)


def test_floods_do_not_hold_each_other_for_long():
    assert min(served(Turns(RATE), ["a", "b"], 10).values()) >= 1000 * (10 - 1 - ABOUT_SECONDS)


def test_one_request_at_a_time_is_never_refused_and_a_refusal_books_nothing():
    turns = Turns(RATE)
    turns.book("calm", 1, 0)
    waits = [turns.book("a", 1000 * RATE, 0) for _ in range(2)]
    assert waits == [0, MAX_WAIT_SECONDS - 1 - BURST_SECONDS]
    for _ in range(3):
        with pytest.raises(Limited) as refusal:
            turns.book("a", RATE, 0)
        assert refusal.value.retry_after == 2
    assert turns.book("a", 1, 2) == MAX_WAIT_SECONDS
