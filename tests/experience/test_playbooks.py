from datetime import UTC, datetime

import pytest

from emery.events.experience import ConfidenceMoved, PlaybookRetired
from emery.llm.text import terms_of
from emery.memento.playbooks.cases import cluster_for
from emery.memento.playbooks.rules import (
    Revision,
    is_mature,
    is_useless,
    is_warning,
    moved,
    needs_new_score,
    revise,
)
from emery.rpc.errors import Invalid
from emery.rpc.experience import Playbook, TaskCase
from tests.experience.talk import REVISION, summary

NOW = datetime.now(UTC)
STEPS = [f"step{n}" for n in range(100)]


def case(intent="Unpack an archive", **fields):
    known = {"id": "new", "agent_id": "a", "conversation_id": "c", "cluster_id": "k", "outcome": "success"}
    return TaskCase(**known | summary(intent) | fields, created_at=NOW)


def playbook(**fields):
    known = {"id": "p", "cluster_id": "k", "agent_id": "a", "confidence": 0.5, "source_case_ids": ["old"]}
    return Playbook(**known | REVISION | fields, created_at=NOW, updated_at=NOW)


def revised(playbooks=(), quality=0.9, **revision):
    return revise(Revision(**REVISION | revision), case(quality_score=quality), playbooks, "fresh")


def test_cases_cluster_by_intent():
    others = [case("Refund an order", cluster_id="refunds"), case(cluster_id="archives")]
    assert cluster_for("Unpacking tar archives", others) == "archives"
    assert cluster_for("Order lunch for the team", others) is None
    assert terms_of("解压文件") & terms_of("请解压这个")


def test_quality_under_a_fifth_is_skipped_and_under_a_half_warns():
    verdicts = [
        (is_useless(each), is_warning(each))
        for each in (case(quality_score=q) for q in (0.19, 0.2, 0.49, 0.5))
    ]
    assert verdicts == [(True, True), (False, True), (False, True), (False, False)]
    assert revised(quality=0.4)[0].content.startswith("From an attempt that went badly")


def test_confidence_starts_at_a_half_moves_in_code_and_retires_under_a_tenth():
    assert revised(confidence=1)[0].confidence == 0.5
    assert moved(playbook(confidence=0.95), confirmed=True)[0].confidence == 1
    assert revised([playbook(confidence=0.3)], action="contradict", playbook=1) == [
        ConfidenceMoved(playbook_id="p", confidence=0.1)
    ]
    assert isinstance(moved(playbook(confidence=0.29), confirmed=False)[-1], PlaybookRetired)


def test_an_update_keeps_its_sources_and_only_a_good_case_confirms():
    written, move = revised([playbook()], action="update", playbook=1, content="1. Check. 2. Unpack.")
    assert (written.playbook_id, written.source_case_ids, move.confidence) == ("p", ["old", "new"], 0.6)
    assert len(revised([playbook()], 0.3, action="update", playbook=1)) == 1


def test_an_update_with_nothing_to_update_adds():
    assert revised(action="update")[0].playbook_id == "fresh"


def test_adding_what_is_there_confirms_it():
    assert revised([playbook()]) == [ConfidenceMoved(playbook_id="p", confidence=0.6, case_id="new")]


@pytest.mark.parametrize(
    "fault",
    [
        {"description": "word" * 401},
        {"content": "word" * 5001},
        {"content": " "},
        {"action": "update", "playbook": 2},
    ],
)
def test_a_revision_past_a_limit_or_of_no_playbook_is_refused(fault):
    assert revised(description="word" * 400, content="word" * 5000)
    with pytest.raises(Invalid):
        revised([playbook(content="Other.")], **fault)


@pytest.mark.parametrize(
    ("changed", "score", "again"), [(19, 0.3, False), (20, 0.59, True), (39, 0.6, False), (40, 0.9, True)]
)
def test_maturity_is_kept_under_a_fifth_of_change_and_scored_again_from_two_fifths(changed, score, again):
    before = playbook(content=" ".join(STEPS), maturity_score=score, is_mature=is_mature(score))
    assert needs_new_score(before, " ".join(["other"] * changed + STEPS[changed:])) is again
