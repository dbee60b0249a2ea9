"""Compares what clients were told with the final state. Each rule yields what is wrong."""

import json
from collections import Counter, defaultdict
from statistics import median

from tests.chaos.record import CANDIDATES_A_DAY, MUTATIONS_A_DAY, STALE, STEP

KAFKA_TIMEOUT = 3
LONGEST_REFUSAL = 10
BOOKKEEPING = {"jobs", "job_turns", "outbox", "positions", "replies"}


def episodes_count_once(told, state):
    episodes = {(row["tenant_id"], row["id"]) for row in state["reflection.episodes"]}
    for each in told.acknowledged("success") + told.acknowledged("failure"):
        if (each.tenant, each.key) not in episodes:
            yield f"episode {each.key} of {each.tenant} is lost"
    counted = {
        (row["tenant_id"], row["id"]): row["successful_tasks"] for row in state["gateway.track_records"]
    }
    yield from _differences("successes", _by_subject(told, "success"), counted)


def failures_join_one_pattern(told, state):
    """A student's failures are all alike, and two make a pattern."""
    patterns = defaultdict(list)
    for row in state["reflection.patterns"]:
        patterns[row["tenant_id"], row["agent_id"]].append(row["failures"])
    sent = {agent: count for agent, count in _by_subject(told, "failure").items() if "student" in agent[1]}
    yield from _differences(
        "patterns", {agent: [n] if n > 1 else None for agent, n in sent.items()}, patterns
    )


def webhooks_count_once(told, state):
    steps = {
        (row["tenant_id"], row["id"]): round((row["fitness_score"] or 0) / STEP)
        for row in state["fitness.variants"]
    }
    yield from _differences("webhooks", _by_subject(told, "webhook"), steps)


def commands_happen_once(told, state):
    answers = defaultdict(set)
    for each in told.receipts:
        answers[each.kind, each.key].add(each.made if each.status < 300 else each.status)
    yield from (
        f"{kind} {key} was answered both ways: {given}"
        for (kind, key), given in answers.items()
        if len(given) > 1
    )

    asked_for = {
        "tenant": {row["tenant_id"] for row in state["gateway.accounts"] if row["name"] == "chaos"},
        "variant": {row["id"] for row in state["fitness.variants"] if not row["skill_name"]},
        "mutation": {row["id"] for row in state["evolver.mutations"] if not row["experiment_id"]},
    }
    for kind, found in asked_for.items():
        promised = {each.made for each in told.acknowledged(kind)}
        yield from (f"{kind} {id} is lost" for id in promised - found)
        yield from (f"{kind} {id} exists, but no client was told" for id in found - promised)
    started = Counter((row["tenant_id"], None) for row in state["evolver.experiments"])
    yield from _differences("experiments", _by_subject(told, "execution"), started)


def no_limit_is_passed(_, state):
    limits = ("memento.candidates", CANDIDATES_A_DAY), ("evolver.mutations", MUTATIONS_A_DAY)
    for table, limit in limits:
        for (tenant, day), count in Counter(
            (row["tenant_id"], row["created_at"][:10]) for row in state[table]
        ).items():
            if count > limit:
                yield f"{tenant} has {count} {table} on {day}, and its limit is {limit}"


def promotions_are_single_and_proven(told, state):
    """These reviewers approve nothing unproven, though they try to approve what is refuted."""
    evidence = {row["id"]: row["validation_result"] for row in state["memento.candidates"]}
    evidence |= {row["id"]: row["evidence"] for row in state["evolver.mutations"]}
    automatic = {row["tenant_id"] for row in state["gateway.tenants"] if row["auto_dev"]["auto_promote"]}
    approved = {each.subject for each in told.acknowledged("approval")}
    versions = Counter(row["origin"]["id"] for row in _promoted(state))
    announced = Counter(
        row["subject"]
        for row in state["advisor.decisions"]
        if (row["phase"], row["result"]) == ("promotion", "success")
    )
    for row in _promoted(state):
        id = row["origin"]["id"]
        if (versions[id], announced[id]) != (1, 1):
            yield f"{id} has {versions[id]} versions, and {announced[id]} promotions in the audit trail"
        if (evidence.get(id) or {}).get("verdict") != "proven":
            yield f"{id} was promoted unproven"
        if id not in approved and row["tenant_id"] not in automatic:
            yield f"{id} was promoted, but no reviewer was told"
    yield from (f"the approval of {id} is lost" for id in approved - versions.keys())


def only_a_lease_holder_records(_, state):
    for row in state["memento.candidates"] + state["evolver.mutations"]:
        if STALE in json.dumps(row):
            yield f"{row['id']} has the result of a worker that had lost its lease"


def nothing_is_stuck(_, state):
    """The hourly sweep of held patterns is the one job that may wait."""
    for job in state.everywhere("jobs"):
        if job["kind"] != "sweep":
            yield f"the {job['kind']} job {job['key']} is still there"
    waiting = [row for row in state["memento.candidates"] if row["validation_status"] == "pending"]
    waiting += [row for row in state["evolver.experiments"] if not row["ended_at"]]
    waiting += [row for row in state["reflection.patterns"] if row["status"] == "raised"]
    waiting += [
        row
        for row in state["evolver.mutations"]
        if row["sandbox_status"] == "pending" or row["review_status"] == "approving"
    ]
    yield from (f"{row['id']} is unfinished" for row in waiting)
    if unsent := len(state.everywhere("outbox")):
        yield f"{unsent} events are unsent"
    if state.lag:
        yield f"{state.lag} records are unread"


def no_outage_is_a_verdict(told, state):
    yield from (f"dead letter {letter}" for letter in state.dead_letters)
    for row in state["advisor.decisions"]:
        if "internal error" in row["reason"] or "crashed" in row["reason"]:
            yield f"{row['subject']}: {row['reason']}"
    yield from told.surprises


def a_replay_equals_the_live_state(_, state):
    for table in state.tables if state.replayed is not None else []:
        if table.partition(".")[2] not in BOOKKEEPING and state[table] != state.replayed.get(table):
            rows = [state[table], state.replayed.get(table, [])]
            live, replayed = (
                [row for row in one if row not in other][:1] for one, other in (rows, rows[::-1])
            )
            yield f"{table} has {live}, and its replay has {replayed}"


def without_kafka_writes_are_refused_promptly(told, _):
    """Only the first to meet an outage may wait for Kafka's time-out. Reads go on."""
    for kind, status in (("write", 503), ("read", 200)):
        probes = [each for each in told.probes if (each.down, each.kind) == ("kafka", kind)]
        for each in probes:
            if each.status != status or each.seconds > LONGEST_REFUSAL:
                yield f"a {kind} got {each.status} after {each.seconds:.1f} s"
        if probes and (usual := median(each.seconds for each in probes)) >= KAFKA_TIMEOUT:
            yield f"the median {kind} waited {usual:.1f} s"


def without_one_broker_writes_succeed(told, _):
    for each in told.probes:
        if each.down == "broker" and each.status not in (200, 202):
            yield f"a {each.kind} got {each.status}"


def the_run_is_not_vacuous(told, state):
    yield from (f"there were no {name}" for name, count in figures(told, state).items() if not count)


def figures(told, state):
    """What the other rules had to work on."""
    automatic = {row["tenant_id"] for row in state["gateway.tenants"] if row["auto_dev"]["auto_promote"]}
    promoted = _promoted(state)
    held = [row for row in state["reflection.patterns"] if "limit" in (row["reason"] or "")]
    verdicts = [(row["validation_result"] or {}).get("verdict") for row in state["memento.candidates"]]
    return {
        "faults": len(told.faults),
        "reports": len(told.acknowledged("success") + told.acknowledged("failure")),
        "webhooks": len(told.acknowledged("webhook")),
        "writes repeated on purpose": len(told.receipts) - len({each.key for each in told.receipts}),
        "attempts that met an outage": told.statuses[503] + told.statuses[None],
        "requests while Kafka or a broker was down": len(told.probes),
        "patterns": len(state["reflection.patterns"]),
        "new skills": sum(row["origin"]["kind"] == "candidate" for row in promoted),
        "better versions": sum(row["origin"]["kind"] == "mutation" for row in promoted),
        "automatic promotions": sum(row["tenant_id"] in automatic for row in promoted),
        "approvals granted": len(told.acknowledged("approval")),
        "approvals refused": _refused(told, "approval"),
        "unproven candidates": verdicts.count("unproven"),
        "candidates held by the limit": len(held),
        "mutations refused by the limit": _refused(told, "mutation"),
    }


RULES = [
    episodes_count_once,
    failures_join_one_pattern,
    webhooks_count_once,
    commands_happen_once,
    no_limit_is_passed,
    promotions_are_single_and_proven,
    only_a_lease_holder_records,
    nothing_is_stuck,
    no_outage_is_a_verdict,
    a_replay_equals_the_live_state,
    without_kafka_writes_are_refused_promptly,
    without_one_broker_writes_succeed,
    the_run_is_not_vacuous,
]


def check(told, state, rules=RULES):
    """What is wrong, by the name of the rule that it breaks."""
    return {rule.__name__: wrong for rule in rules if (wrong := list(rule(told, state)))}


def _by_subject(told, kind):
    return Counter((each.tenant, each.subject) for each in told.acknowledged(kind))


def _differences(noun, expected, found):
    for key, count in expected.items():
        if found.get(key) != count:
            yield f"{key} should have {count} {noun}, and has {found.get(key)}"


def _promoted(state):
    return [row for row in state["memento.versions"] if row["origin"]["kind"] != "registered"]


def _refused(told, kind):
    return len({each.key for each in told.receipts if each.kind == kind and each.status >= 400})
