"""Sends all that is waiting for a partition as one batch. The producer's own `send` costs more for each record."""

import asyncio
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

from aiokafka import AIOKafkaProducer

from emery.runtime.records import Message

Place = tuple[str, int]
"""A topic and a partition."""
Writes = dict[asyncio.Future[None], list[Message]]


class Appender:
    def __init__(self, producer: AIOKafkaProducer) -> None:
        self.producer = producer
        self._waiting: dict[Place, Writes] = {}
        self._senders: dict[Place, asyncio.Task[None]] = {}

    def append(self, place: Place, messages: list[Message]) -> asyncio.Future[None]:
        """Done once Kafka has them. Cancelling it drops them, unless they are already on their way."""
        confirmed = asyncio.get_running_loop().create_future()
        writes = self._waiting.setdefault(place, {})
        writes[confirmed] = messages
        confirmed.add_done_callback(writes.pop)
        if place not in self._senders:
            self._senders[place] = asyncio.create_task(self._send(place))
        return confirmed

    async def _send(self, place: Place) -> None:
        topic, partition = place
        while writes := dict(self._waiting.pop(place, {})):
            try:
                for batch in self._batches(chain.from_iterable(writes.values())):
                    await (await self.producer.send_batch(batch, topic, partition=partition))
            except Exception as error:
                for confirmed in _unanswered(writes):
                    confirmed.set_exception(error)
            for confirmed in _unanswered(writes):
                confirmed.set_result(None)
        del self._senders[place]

    def _batches(self, messages: Iterable[Message]) -> Iterator[Any]:
        batch = self.producer.create_batch()
        for (name, labels), alike in groupby(messages, attrgetter("key", "headers")):
            key, headers = name.encode(), [(label, text.encode()) for label, text in labels.items()]
            for message in alike:
                # An empty batch takes a record of any size.
                while not batch.append(timestamp=None, key=key, value=message.value or None, headers=headers):
                    yield batch
                    batch = self.producer.create_batch()
        yield batch


def _unanswered(writes: Writes) -> list[asyncio.Future[None]]:
    return [confirmed for confirmed in writes if not confirmed.done()]
