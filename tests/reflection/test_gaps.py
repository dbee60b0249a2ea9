from datetime import UTC, datetime, timedelta

import pytest

from emery.events.patterns import PatternExtended, PatternRaised
from emery.reflection.gaps import Failure, gap_score, judge
from emery.reflection.settings import ReflectionSettings
from emery.reflection.signals import error_kind, points_to_something_missing, says_it_lacks_a_tool, words_of

NOW = datetime(2030, 1, 10, tzinfo=UTC)
TRACE = (
    'Traceback (most recent call last):\n  File "a.py", line 1\n    except KeyError:\nrequests.HTTPError: 500'
)


def failure(description, error=None, *, days_ago=0, threshold=2, reflection=None, pattern_id=None):
    return Failure(
        tenant_id="t",
        agent_id="a",
        episode_id=description,
        time=NOW - timedelta(days=days_ago),
        task_description=description,
        words=words_of(description),
        error_kind=error_kind(error),
        error_signal=points_to_something_missing(error),
        reflection_signal=says_it_lacks_a_tool(reflection),
        threshold=threshold,
        event_id="e",
        traceparent=None,
        pattern_id=pattern_id,
    )


def outcome(*failures):
    return judge(failures[-1], failures[:-1], ReflectionSettings())


@pytest.mark.parametrize(
    ("one", "other", "similar"),
    [
        ("Process invoice 1041 from email", "process INVOICE #77 from email.", True),
        ("Read /srv/in/march/report.csv", r"Read C:\data\other.xlsx", True),
        ("Refund order 9f8c1b2e-77aa-4c1d-9e0f-aa11bb22cc33", "Refund order ORD-5521", True),
        ("Parse invoice totals now", "Parse invoice dates later", True),
        ("从邮件中处理发票123", "从邮件中处理发票456的附件", True),
        ("ईमेल से चालान पढ़ें", "ईमेल से चालान भेजें", True),
        ("Fetch 123", "Delete 456", False),
        ("Parse invoice", "Parse the weather report for tomorrow", False),
        ("从邮件中处理发票", "预订明天的航班", False),
    ],
)
def test_similar_descriptions_share_half_their_words(one, other, similar):
    assert isinstance(outcome(failure(one), failure(other)), PatternRaised) == similar


@pytest.mark.parametrize(
    ("one", "other", "similar"),
    [
        ("ValueError: bad date 'x'", "ValueError: could not convert", True),
        ("ValueError: x", "KeyError: x", False),
        ("ValueError: x", None, True),
        (TRACE, "HTTPError: 503", True),
        (TRACE, "KeyError: 'a'", False),
        ("connection refused by 10.0.0.1", "Connection refused by 10.0.0.2", True),
        ("connection refused", "disk is full", False),
    ],
)
def test_errors_must_be_of_one_kind_where_both_have_one(one, other, similar):
    assert bool(outcome(failure("Sync accounts", one), failure("Sync accounts 2", other))) == similar


def test_failures_stay_in_view_for_seven_days():
    assert outcome(failure("Sync", days_ago=7), failure("Sync 2"))
    assert not outcome(failure("Sync", days_ago=7.01), failure("Sync 2"))


def test_both_signals_raise_a_pattern_from_one_failure():
    error, reflection = "ModuleNotFoundError: No module named 'pdf'", "I don't have a tool for PDFs."
    assert outcome(failure("Read PDF", error, reflection=reflection)).gap_score == 0.6
    assert not outcome(failure("Read PDF", error))
    assert not outcome(failure("Read PDF", reflection=reflection))


def test_a_score_of_exactly_a_half_raises_nothing():
    assert gap_score(failure("Read PDF", "NameError: x", threshold=3), 2, ReflectionSettings()) == 0.5
    assert not outcome(*(failure(f"Read PDF {n}", "NameError: x", threshold=3) for n in range(2)))


def test_the_weights_of_the_gap_score_are_settings(monkeypatch):
    monkeypatch.setenv("EMERY_GAP_ERROR_WEIGHT", "0.4")
    assert outcome(failure("Read PDF", "NameError: x")).gap_score == 0.6


def test_a_later_failure_joins_the_pattern():
    joined = outcome(failure("Sync 1", pattern_id="p"), failure("Sync 2", pattern_id="p"), failure("Sync 3"))
    assert joined == PatternExtended(pattern_id="p", episode_id="Sync 3", gap_score=0.6)


@pytest.mark.parametrize(
    ("reflection", "lacks"),
    [
        ("I lack the ability to read spreadsheets", True),
        ("There is no tool for this.", True),
        ("I need a date parsing tool", True),
        ("I don’t know how to parse these", True),
        ("The user gave a wrong date.", False),
        ("I don't need another tool; I made a typo.", False),
    ],
)
def test_the_reflection_signal(reflection, lacks):
    assert says_it_lacks_a_tool(reflection) == lacks
