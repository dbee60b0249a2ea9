"""How far the pattern stream is behind, measured when reflection is scraped."""

import asyncio
from contextlib import suppress

from aiokafka import TopicPartition

from emery.reflection.episodes import FAILURES
from emery.runtime.backlog import LAG, PATIENCE_SECONDS
from emery.runtime.log import Log
from emery.runtime.process import OUTAGES

STREAM = "pattern-stream"


async def measure_stream_lag(log: Log) -> None:
    """Faust keeps its positions in Kafka. A consumer that subscribes to nothing reads them without joining."""
    with suppress(*OUTAGES):
        async with asyncio.timeout(PATIENCE_SECONDS), log.consumer(group=STREAM) as onlooker:
            for partition, end in (await log.ends(range(log.partitions), FAILURES)).items():
                position = await onlooker.committed(TopicPartition(log.topic(FAILURES), partition))
                LAG.labels(FAILURES, partition).set(max(0, end - (position or 0)))
