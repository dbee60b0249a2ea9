"""Records that a service couldn't handle, kept with the reason so that they can be sent again."""

from datetime import UTC, datetime
from itertools import groupby
from operator import attrgetter

from aiokafka import ConsumerRecord

from emery.events.values import Value
from emery.runtime.log import Log
from emery.runtime.records import DEAD_LETTERS, EVENTS, PRIVATE, TYPE, Message, header

_PLACE = attrgetter("place")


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
    dismissed: bool = False

    @property
    def place(self) -> tuple[int, int]:
        """Each service that couldn't handle a record writes a letter with its place."""
        return self.partition, self.offset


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
    """Those that haven't been sent again or dismissed, oldest first."""
    latest, closed = {}, set()
    for partition, end in (await log.ends(range(log.partitions), DEAD_LETTERS)).items():
        async for record in log.read(partition, 0, end, DEAD_LETTERS):
            letter = DeadLetter.model_validate_json(record.value)
            latest[letter.id] = letter
            # A restored service may write a letter again, and that must not reopen it.
            if letter.resent or letter.dismissed:
                closed.add(letter.id)
    return sorted((latest[name] for name in latest.keys() - closed), key=lambda letter: letter.time)


async def resend(log: Log, letter: DeadLetter, *others: DeadLetter) -> None:
    """Appends each record to the log again, once. Services that handled it the first time know it by its id."""
    for (partition, offset), alike in groupby(sorted([letter, *others], key=_PLACE), _PLACE):
        closed = [each.model_copy(update={"resent": True}) for each in alike]
        (record,) = [record async for record in log.read(partition, offset, offset + 1)]
        headers = {name: value for name in (TYPE, PRIVATE) if (value := header(record, name))}
        await log.publish([Message(EVENTS, closed[0].tenant_id or "", record.value or b"", headers)])
        await log.publish(map(_message, closed))


async def dismiss(log: Log, *letters: DeadLetter) -> None:
    await log.publish(_message(letter.model_copy(update={"dismissed": True})) for letter in letters)


def _message(letter: DeadLetter) -> Message:
    return Message(DEAD_LETTERS, letter.id, letter.model_dump_json().encode(), {})
