from datetime import UTC, datetime

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from emery.events.candidates import Analysis
from emery.events.evidence import Evidence
from emery.events.values import Case
from emery.memento.analysis import name_skill
from emery.memento.lifecycle import add_cases, next_proposer, settle
from emery.proof.cases import split_cases
from emery.rpc.memento import Candidate, Try


def candidate(**fields):
    defaults = dict.fromkeys(["id", "agent_id", "source_episode_id", "skill_name", "skill_description"], "x")
    return Candidate(
        **defaults,
        entry_point="f",
        pattern_id=None,
        gap_score=None,
        failure_pattern=Analysis(task="", error=None, tool_calls_tried=[], summary=""),
        shown_cases=[],
        withheld_cases=[],
        inputs=[],
        requested_by_person=False,
        created_at=datetime.now(UTC),
    ).model_copy(update=fields)


def tried(proposer, verdict=None):
    evidence = verdict and Evidence(verdict=verdict, reason=verdict, step="cases")
    tokens = 10 if proposer == "model" else None
    return Try(
        proposer=proposer, code=verdict and "code", reason="nothing fits", tokens=tokens, evidence=evidence
    )


@pytest.mark.parametrize(
    ("description", "name"),
    [
        ("Process invoice from email", "auto_process_invoice_email"),
        ("Read the café's /srv/in/a.csv for order 12", "auto_read_cafe_s_order"),
        ("处理发票", "auto_skill"),
    ],
)
def test_a_skill_is_named_after_its_task(description, name):
    assert name_skill(description) == name


@pytest.mark.parametrize(
    ("tries", "expected"),
    [
        ([], "search"),
        ([tried("search", "proven")], None),
        ([tried("search", "refuted")], "model"),
        ([tried("search", "unproven")], "model"),
        ([tried("search"), tried("model", "unproven")], None),
        ([tried("search"), tried("model"), tried("model", "refuted")], "model"),
        ([tried("search", "refuted"), tried("model"), tried("model", "refuted")], None),
    ],
)
def test_search_goes_first_and_three_tries_are_the_most(tries, expected):
    assert next_proposer(candidate(tries=tries), ["search", "model"], 3) == expected


@pytest.mark.parametrize(
    ("count", "tries", "proposers", "expected"),
    [
        (6, [], ["search", "model"], "model"),
        (6, [tried("model", "refuted")], ["search", "model"], "model"),
        (6, [tried("model", "proven")], ["search", "model"], None),
        (6, [], ["search"], None),
        (15, [], ["search", "model"], None),
    ],
)
def test_a_search_that_a_few_yes_or_no_answers_prove_leaves_the_model_its_turns(
    count, tries, proposers, expected
):
    shown, withheld = split_cases([Case(input={"n": n}, expected=n % 2 == 0) for n in range(count)])
    guessed = candidate(tries=[tried("search", "proven"), *tries], shown_cases=shown, withheld_cases=withheld)
    assert next_proposer(guessed, proposers, 3) == expected


def test_a_refuted_try_never_displaces_one_that_stands():
    assert settle(candidate(tries=[tried("search", "unproven"), tried("model", "refuted")])).best_try == 0


@seed(1)
@given(st.lists(st.lists(st.integers(0, 30), max_size=6), max_size=8))
def test_as_cases_arrive_a_third_is_withheld_and_none_changes_sides(arrivals):
    current = candidate()
    for numbers in arrivals:
        added = add_cases(current, [Case(input={"n": n}, expected=n) for n in numbers], by_reviewer=False)
        assert added.shown[: len(current.shown_cases)] == current.shown_cases
        assert added.withheld[: len(current.withheld_cases)] == current.withheld_cases
        assert len(added.withheld) == len(added.shown + added.withheld) // 3
        current = candidate(shown_cases=added.shown, withheld_cases=added.withheld)
    assert len(current.shown_cases + current.withheld_cases) == len(
        {n for numbers in arrivals for n in numbers}
    )
