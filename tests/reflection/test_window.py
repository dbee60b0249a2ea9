import random
from datetime import timedelta
from string import ascii_lowercase

import pytest

from emery.events.patterns import PatternRaised
from emery.reflection.gaps import judge
from emery.reflection.settings import ReflectionSettings
from emery.reflection.window import MEMBERS_KEPT, Window
from tests.reflection.test_gaps import NOW, failure

SETTINGS = ReflectionSettings()


def numbered(number, description="Read the invoice", **changes):
    return failure(description).model_copy(update={"episode_id": f"e{number}", **changes})


def test_a_failure_in_view_counts_once():
    window = Window()
    window.admit(numbered(1), SETTINGS)
    assert window.admit(numbered(1), SETTINGS) == (None, {})
    fact, changes = window.admit(numbered(2), SETTINGS)
    assert isinstance(fact, PatternRaised)
    assert {key: seen.pattern_id for key, seen in changes.items()} == dict.fromkeys(
        ["e1", "e2"], fact.pattern_id
    )


def test_a_window_keeps_only_a_patterns_latest_members_and_nothing_that_is_too_old():
    window = Window()
    window.admit(numbered("old", "Something else", time=NOW - timedelta(days=8)), SETTINGS)
    for number in range(100):
        window.admit(numbered(number), SETTINGS)
    assert list(window.seen) == [f"e{number}" for number in range(100 - MEMBERS_KEPT, 100)]


@pytest.mark.parametrize("vocabulary, longest", [(18, 5), (200, 190)])
def test_the_changes_keep_a_table_equal_to_the_window_and_the_short_cut_changes_no_verdict(
    vocabulary, longest
):
    chance, window, table = random.Random(1), Window(), {}
    settings = ReflectionSettings(failures_per_agent=30)
    words = [a + b for a in ascii_lowercase for b in "stuvwxyz"][:vocabulary]
    for number in range(500):
        new = numbered(number, " ".join(chance.sample(words, chance.randrange(longest))))
        expected = judge(new, list(window.seen.values()), settings)
        fact, changes = window.admit(new, settings)
        table = {key: seen for key, seen in (table | changes).items() if seen}
        assert fact == expected
        assert table == window.seen
        assert len(window.seen) <= 30
