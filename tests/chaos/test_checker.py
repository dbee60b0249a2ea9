"""Each rule passes a sound run, and fails when that run is spoiled in one place."""

import copy
from collections import Counter

import pytest

from tests.chaos import checker
from tests.chaos.record import STALE, STEP, Probe, Receipt, State, Told

DAY = "2030-01-01T00:00:00"
PROVEN = {"verdict": "proven"}


def row(id, tenant="t", **columns):
    return {"tenant_id": tenant, "id": id, "created_at": DAY, **columns}


def candidate(id, tenant, verdict):
    return row(id, tenant, validation_status="validated", validation_result={"verdict": verdict})


def mutation(id, experiment_id=None):
    return row(
        id, experiment_id=experiment_id, evidence=PROVEN, sandbox_status="passed", review_status="open"
    )


def version(kind, id, tenant="t"):
    return {"tenant_id": tenant, "origin": {"kind": kind, "id": id}}


def promotion(subject):
    return {"subject": subject, "phase": "promotion", "result": "success", "reason": ""}


def sound_run():
    receipts = [
        *[Receipt("success", "t", "agent", "e1")] * 2,
        Receipt("failure", "t", "student", "e2"),
        Receipt("failure", "t", "student", "e3"),
        Receipt("variant", "t", None, "k1", made="v"),
        *[Receipt("webhook", "t", "v", "w1")] * 2,
        Receipt("execution", "t", None, "k2"),
        Receipt("approval", "t", "m", "k3"),
        Receipt("approval", "t", "m", "k4", 409),
        Receipt("mutation", "t", None, "k5", 429),
    ]
    probes = [Probe("kafka", "write", 503, seconds) for seconds in (3.1, 0.01, 0.01)]
    probes += [Probe("kafka", "read", 200, 0.01), Probe("broker", "write", 202, 0.01)]
    tables = {
        "gateway.tenants": [row(None, tenant, auto_dev={"auto_promote": tenant == "u"}) for tenant in "tu"],
        "gateway.track_records": [row("agent", successful_tasks=1)],
        "reflection.episodes": [row(id) for id in ("e1", "e2", "e3")],
        "reflection.patterns": [row("p", agent_id="student", failures=2, status="held", reason="The limit")],
        "reflection.jobs": [{"kind": "sweep", "key": "sweep"}],
        "fitness.variants": [row("v", fitness_score=STEP, skill_name=None)],
        "memento.candidates": [candidate("c", "u", "proven"), candidate("d", "u", "unproven")],
        "memento.versions": [
            version("registered", None),
            version("candidate", "c", "u"),
            version("mutation", "m"),
        ],
        "evolver.experiments": [row("x", ended_at=DAY)],
        "evolver.mutations": [mutation("m", "x")],
        "advisor.decisions": [promotion("c"), promotion("m")],
    }
    told = Told(receipts, probes, Counter({503: 1}), faults=["kill memento"])
    return told, State(tables, replayed=copy.deepcopy(tables))


def change(table, **columns):
    return lambda _, state: state[table][0].update(columns)


def add(table, *rows):
    return lambda _, state: state.tables.setdefault(table, []).extend(rows)


def lose(table):
    return lambda _, state: state[table].pop()


def tell(field, *items):
    return lambda told, _: getattr(told, field).extend(items)


SPOILERS = {
    checker.episodes_count_once: [
        lose("reflection.episodes"),
        change("gateway.track_records", successful_tasks=2),
        lose("gateway.track_records"),
    ],
    checker.failures_join_one_pattern: [
        lose("reflection.patterns"),
        change("reflection.patterns", failures=1),
        add("reflection.patterns", row("q", agent_id="student", failures=2)),
    ],
    checker.webhooks_count_once: [
        change("fitness.variants", fitness_score=score) for score in (None, 2 * STEP)
    ],
    checker.commands_happen_once: [
        lose("fitness.variants"),
        add("evolver.mutations", mutation("unasked")),
        add("evolver.experiments", row("y")),
        tell("receipts", Receipt("approval", "t", "m", "k3", 409)),
    ],
    checker.no_limit_is_passed: [
        add("memento.candidates", candidate("e", "u", "proven")),
        add("evolver.mutations", *map(mutation, "nop")),
    ],
    checker.promotions_are_single_and_proven: [
        add("memento.versions", version("mutation", "m")),
        add("advisor.decisions", promotion("c")),
        change("memento.candidates", validation_result={"verdict": "unproven"}),
        change("evolver.mutations", evidence=None),
        lambda told, _: told.receipts.remove(Receipt("approval", "t", "m", "k3")),
        lose("memento.versions"),
    ],
    checker.only_a_lease_holder_records: [change("memento.candidates", tries=[{"code": STALE}])],
    checker.nothing_is_stuck: [
        add("memento.jobs", {"kind": "development", "key": "c"}),
        add("fitness.outbox", {}),
        change("memento.candidates", validation_status="pending"),
        change("evolver.experiments", ended_at=None),
        change("evolver.mutations", review_status="approving"),
        change("reflection.patterns", status="raised"),
        lambda _, state: setattr(state, "lag", 1),
    ],
    checker.no_outage_is_a_verdict: [
        lambda _, state: state.dead_letters.append("fitness-0-1"),
        change("advisor.decisions", reason="Emery met an internal error (OSError)."),
        tell("surprises", "GET /v1/skills gave a 500"),
    ],
    checker.a_replay_equals_the_live_state: [
        change("fitness.variants", skill_name="x"),
        lose("advisor.decisions"),
    ],
    checker.without_kafka_writes_are_refused_promptly: [
        tell("probes", Probe("kafka", "write", 202, 0.01)),
        tell("probes", Probe("kafka", "write", 503, 30)),
        tell("probes", *[Probe("kafka", "write", 503, 3.1)] * 2),
        tell("probes", Probe("kafka", "read", 503, 0.01)),
    ],
    checker.without_one_broker_writes_succeed: [tell("probes", Probe("broker", "write", 503, 3))],
    checker.the_run_is_not_vacuous: [
        lambda told, _: told.faults.clear(),
        lambda told, _: told.statuses.clear(),
        lambda told, _: told.receipts.pop(),
        change("reflection.patterns", reason=None),
        lose("memento.versions"),
    ],
}


def test_a_sound_run_breaks_no_rule():
    assert checker.check(*sound_run()) == {}


def test_a_run_in_which_nothing_happened_fails():
    assert list(checker.check(Told(), State({}))) == ["the_run_is_not_vacuous"]


@pytest.mark.parametrize("rule", checker.RULES)
def test_each_rule_notices_what_it_is_for(rule):
    for number, spoil in enumerate(SPOILERS[rule]):
        told, state = sound_run()
        spoil(told, state)
        assert list(rule(told, state)), number
