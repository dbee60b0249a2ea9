import json
from datetime import UTC, datetime

import pytest

from emery.advisor.lineage import TaskOutline
from emery.events.envelope import derived_id, derived_id_text, envelope_of, wrap
from emery.events.episodes import SkillExecuted, TaskReported
from emery.gateway.agents import TaskSeen
from emery.rpc.errors import TooLarge
from emery.runtime.records import MAX_RECORD_BYTES, parse, to_message, to_messages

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


@pytest.mark.parametrize("outline", [TaskSeen, TaskOutline])
@pytest.mark.parametrize("description", ["plain", 'with ,"metadata": inside'])
def test_reading_only_the_start_of_a_report_loses_nothing_that_is_read(outline, description):
    fact = TaskReported(
        episode_id="e", agent_id="a", task_description=description, outcome="failure", metadata={"k": 1}
    )
    event = wrap(fact, id=derived_id("tenant", "e"), service="gateway", tenant_id="tenant", time=NOW)
    event = event.model_copy(update={"traceparent": f"00-{'1' * 32}-{'2' * 16}-01"})
    single, (batched,) = to_message(event).value, to_messages(event, [(str(event.id), fact)])
    reordered = json.dumps(json.loads(single), sort_keys=True, separators=(",", ":")).encode()
    for value in (single, batched.value, reordered):
        assert outline.unread_from in value
        assert parse(value, outline) == envelope_of(outline).model_validate_json(value)
