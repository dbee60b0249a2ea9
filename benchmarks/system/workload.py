"""What agents report: events of about 550 bytes, from 20 agents. One task in ten fails, in one of 50 ways."""

import itertools
import json
import random
import uuid
from datetime import UTC, datetime

from emery.events.envelope import wrap
from emery.runtime.records import to_message

AGENTS = 20
TASKS, EXECUTIONS = "/v1/events/tasks", "/v1/events/skill-executions"

_random = random.Random(0)
_WORDS = ["".join(_random.choices("abcdefghijklmnoprstuvw", k=_random.randint(3, 9))) for _ in range(2000)]
_CHORES = [" ".join(_random.sample(_WORDS, 10)) for _ in range(50)]
_TRACE = (
    'Traceback (most recent call last):\n  File "/app/agent/tools.py", line 88, in call\n'
    "    return handler(**arguments)\nValueError: the document has no total"
)
_RUN = uuid.uuid4().hex[:12]
_numbers = itertools.count()


def task(number, failures=0.1):
    failed = _random.random() < failures
    return {
        "episode_id": f"ep-{_RUN}-{next(_numbers)}",
        "agent_id": f"agent-{number % AGENTS}",
        "task_description": f"{_random.choice(_CHORES)} for order {number}",
        "error_trace": _TRACE if failed else None,
        "outcome": "failure" if failed else "success",
        "metadata": {"workspace": "billing", "channel": "email", "attempt": 1, "model": "a-large-model"},
        "tool_calls": [
            {"name": "search_orders", "input": {"query": f"order {number}"}, "output": "1 order was found"},
            {"name": "read_document", "input": {"path": f"/inbox/{number}.pdf"}, "output": _CHORES[0]},
        ],
    }


def execution(number):
    return {
        "execution_id": f"ex-{_RUN}-{next(_numbers)}",
        "agent_id": f"agent-{number % AGENTS}",
        "skill_id": f"skill-{number % 7}",
        "skill_name": f"skill_{number % 7}",
        "execution_seconds": 7.5 if _random.random() < 0.01 else 0.25,
        "token_usage": 120,
        "success": True,
        "output": " ".join(_random.sample(_CHORES, 3)),
        "metadata": {"workspace": "billing", "channel": "email"},
        "input": {"order": number, "text": _random.choice(_CHORES)},
    }


def bodies(make, events):
    """Endless request bodies of that many events. They are made ahead, and only the ids change."""
    templates = []
    for start in range(0, max(1000, events), events):
        reports = [make(number) for number in range(start, start + events)]
        templates.append(json.dumps(reports if events > 1 else reports[0]).encode())
    for template in itertools.cycle(templates):
        yield template.replace(_RUN.encode(), b"%s-%d" % (_RUN.encode(), next(_numbers)))


def in_batches(items, size=100):
    items = iter(items)
    while batch := list(itertools.islice(items, size)):
        yield batch


async def append(log, facts):
    """Writes pairs of a tenant's id and a fact straight to the log."""
    for batch in in_batches(facts, 500):
        now = datetime.now(UTC)
        await log.publish(
            [
                to_message(wrap(fact, id=uuid.uuid4(), service="benchmark", tenant_id=tenant_id, time=now))
                for tenant_id, fact in batch
            ]
        )
