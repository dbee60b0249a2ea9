"""A tenant's events as server-sent events. An event's `id` is its offset in the log."""

import json
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable

from aiokafka import ConsumerRecord
from anyio import CancelScope
from fastapi.sse import format_sse_event

from emery.rpc.errors import Limited
from emery.runtime.log import Log
from emery.runtime.records import PRIVATE, header

KEEP_ALIVE_SECONDS = 10
MAX_STREAMS_PER_TENANT = 32
REPEATS_REMEMBERED = 10_000


class Streams:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._open: Counter[str] = Counter()
        self.closing = False

    def check_room(self, tenant_id: str) -> None:
        if self._open[tenant_id] >= MAX_STREAMS_PER_TENANT:
            raise Limited(f"A tenant may have {MAX_STREAMS_PER_TENANT} event streams open.", retry_after=5)

    async def follow(
        self, tenant_id: str, start: int, may_go_on: Callable[[], Awaitable[bool]]
    ) -> AsyncIterator[bytes]:
        polls = self._log.poll(self._log.partition_of(tenant_id), start, None)
        sent: dict[str, None] = {}
        self._open[tenant_id] += 1
        try:
            # The id lets a client resume from here even if no event comes before it is cut off.
            yield f"retry: 1000\nid: {start - 1}\n\n".encode()
            spoke_at = time.monotonic()
            async for records in polls:
                if self.closing or not await may_go_on():
                    return
                frames = [_frame(record, sent) for record in records if record.key == tenant_id.encode()]
                if any(frames) or time.monotonic() - spoke_at > KEEP_ALIVE_SECONDS:
                    yield b"".join(frames) or b": still here\n\n"
                    spoke_at = time.monotonic()
        finally:
            self._open -= Counter([tenant_id])
            with CancelScope(shield=True):
                await polls.aclose()


def _frame(record: ConsumerRecord, sent: dict[str, None]) -> bytes:
    """Empty for a record that is private, a repeat, or no event at all."""
    try:
        event = json.loads(record.value)
        if header(record, PRIVATE) or event["id"] in sent:
            return b""
        frame = format_sse_event(data_str=json.dumps(event), event=event["type"], id=str(record.offset))
    except (ValueError, KeyError, TypeError):
        return b""
    sent[event["id"]] = None
    if len(sent) > REPEATS_REMEMBERED:
        del sent[next(iter(sent))]
    return frame
