"""Records that a service couldn't handle, kept with the reason so that they can be sent again."""

from datetime import UTC, datetime

from aiokafka import ConsumerRecord

from emery.events.values import Value
from emery.runtime.log import Log
from emery.runtime.records import DEAD_LETTERS, EVENTS, PRIVATE, TYPE, Message, header


class DeadLetter(Value):
    """Points into the log, where the record stays."""

    id: str
    service: str
    partition: int
    offset: int
    tenant_id: str | None
    event_type: str | None
    reason: str
    time: datetime
    resent: bool = False


def dead_letter(service: str, record: ConsumerRecord, error: Exception) -> Message:
    letter = DeadLetter(
        id=f"{service}-{record.partition}-{record.offset}",
        service=service,
        partition=record.partition,
        offset=record.offset,
        tenant_id=record.key and record.key[:200].decode(errors="replace"),
        event_type=header(record, TYPE),
        reason=ascii(error)[:2000],
        time=datetime.now(UTC),
    )
    return _message(letter)


async def list_dead_letters(log: Log) -> list[DeadLetter]:
    """Those that haven't been sent again, oldest first."""
    latest = {}
    for partition, end in (await log.ends(range(log.partitions), DEAD_LETTERS)).items():
        async for record in log.read(partition, 0, end, DEAD_LETTERS):
            letter = DeadLetter.model_validate_json(record.value)
            latest[letter.id] = letter
    return sorted((letter for letter in latest.values() if not letter.resent), key=lambda letter: letter.time)


async def resend(log: Log, letter: DeadLetter) -> None:
    """Appends the record to the log again. Services that handled it the first time know it by its id."""
    (record,) = [record async for record in log.read(letter.partition, letter.offset, letter.offset + 1)]
    headers = {name: value for name in (TYPE, PRIVATE) if (value := header(record, name))}
    await log.publish([Message(EVENTS, letter.tenant_id or "", record.value or b"", headers)])
    await log.publish([_message(letter.model_copy(update={"resent": True}))])


def _message(letter: DeadLetter) -> Message:
    return Message(DEAD_LETTERS, letter.id, letter.model_dump_json().encode(), {})
