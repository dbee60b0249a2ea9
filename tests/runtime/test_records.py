import json
from datetime import UTC, datetime

import pytest

from emery.events.envelope import derived_id, derived_id_text, wrap
from emery.events.episodes import SkillExecuted
from emery.rpc.errors import TooLarge
from emery.runtime.records import MAX_RECORD_BYTES, to_message, to_messages

NOW = datetime.now(UTC)


def executed(name, output=None):
    fact = SkillExecuted(execution_id=name, agent_id="agent", success=True, output=output)
    return wrap(fact, id=derived_id("tenant", name), service="gateway", tenant_id="tenant", time=NOW)


def together(events):
    return to_messages(events[0], [(derived_id_text("tenant", e.data.execution_id), e.data) for e in events])


def readable(message):
    return message._replace(value=json.loads(message.value))


def test_events_written_together_equal_those_written_singly():
    events = [executed(name, {"text": name}) for name in ("a", 'é"', "100%s")]
    assert [readable(each) for each in together(events)] == [readable(to_message(each)) for each in events]


def test_one_oversized_event_refuses_them_all():
    with pytest.raises(TooLarge, match="skill_executed"):
        together([executed("a"), executed("b", "x" * MAX_RECORD_BYTES)])
