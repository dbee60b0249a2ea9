"""What a tenant has spent. The daily totals are the ones that the caps are checked against."""

from emery.events.envelope import Event
from emery.events.usage import ModelUsed
from emery.rpc.advisor import DayUsage, GetUsage, ModelUsage, Usage
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

usage = Feature()

_COUNTS = ("calls", "input_tokens", "output_tokens", "cache_read_tokens", "cache_write_tokens")
_IN_PERIOD = "tenant_id = tenant() AND day BETWEEN $1 AND $2"
_BY_DAY = f"SELECT day, tokens, sandbox_seconds FROM daily_usage WHERE {_IN_PERIOD} ORDER BY day DESC"
_BY_MODEL = f"""
    SELECT model, {", ".join(f"sum({count}) AS {count}" for count in _COUNTS)}
    FROM model_usage WHERE {_IN_PERIOD} GROUP BY model ORDER BY model
"""
_ADD = f"""
    INSERT INTO model_usage AS sofar VALUES (tenant(), $1::timestamptz::date, $2, 1, $3, $4, $5, $6)
    ON CONFLICT (tenant_id, day, model)
    DO UPDATE SET {", ".join(f"{count} = sofar.{count} + excluded.{count}" for count in _COUNTS)}
"""


@usage.handle(GetUsage)
async def get_usage(tx: Tx, query: GetUsage) -> Usage:
    days = await tx.fetch(_BY_DAY, query.since, query.until)
    return Usage(
        tokens=sum(day["tokens"] for day in days),
        sandbox_seconds=sum(day["sandbox_seconds"] for day in days),
        days=[DayUsage(**day) for day in days],
        models=[ModelUsage(**row) for row in await tx.fetch(_BY_MODEL, query.since, query.until)],
    )


@usage.project(ModelUsed)
async def _add_call(tx: Tx, event: Event[ModelUsed]) -> None:
    used = event.data.usage
    await tx.execute(_ADD, event.time, used.model, *(getattr(used, count) for count in _COUNTS[1:]))
