import random
from datetime import timedelta

from emery.events.patterns import PatternRaised
from emery.reflection.gaps import judge
from emery.reflection.settings import ReflectionSettings
from emery.reflection.window import MEMBERS_KEPT, admit
from tests.reflection.test_gaps import NOW, failure

SETTINGS = ReflectionSettings()


def numbered(number, description="Read the invoice", **changes):
    return failure(description).model_copy(update={"episode_id": f"e{number}", **changes})


def test_a_failure_in_view_counts_once():
    window = {}
    admit(window, numbered(1), SETTINGS)
    assert admit(window, numbered(1), SETTINGS) == (None, {})
    fact, changes = admit(window, numbered(2), SETTINGS)
    assert isinstance(fact, PatternRaised)
    assert {key: seen.pattern_id for key, seen in changes.items()} == dict.fromkeys(
        ["e1", "e2"], fact.pattern_id
    )


def test_a_window_keeps_only_a_patterns_latest_members_and_nothing_that_is_too_old():
    window = {}
    admit(window, numbered("old", "Something else", time=NOW - timedelta(days=8)), SETTINGS)
    for number in range(100):
        admit(window, numbered(number), SETTINGS)
    assert list(window) == [f"e{number}" for number in range(100 - MEMBERS_KEPT, 100)]


def test_the_changes_keep_a_table_equal_to_the_window_and_the_short_cut_changes_no_verdict():
    chance, window, table = random.Random(1), {}, {}
    settings = ReflectionSettings(failures_per_agent=30)
    words = [a + b for a in "abcdef" for b in "xyz"]
    for number in range(500):
        new = numbered(number, " ".join(chance.sample(words, chance.randrange(5))))
        expected = judge(new, list(window.values()), settings)
        fact, changes = admit(window, new, settings)
        table = {key: seen for key, seen in (table | changes).items() if seen}
        assert fact == expected
        assert table == window
        assert len(window) <= 30
