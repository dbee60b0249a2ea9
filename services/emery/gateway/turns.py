"""Keeps one tenant's flood from slowing the others.

Work is counted in points, each about half a millisecond of a core across all the services. A tenant is busy
while it asks for more than its share. It is held to that share only while a tenant that isn't busy is about.
"""

import asyncio
import time

from pydantic import Field

from emery.rpc.errors import Limited
from emery.runtime.config import Settings

REPORT_POINTS, WEBHOOK_POINTS, OPERATION_POINTS = 1, 3, 6
BYTES_A_POINT = 2000
BURST_SECONDS = 1
"""A tenant may run this far ahead of its share."""
ABOUT_SECONDS = 2
MAX_WAIT_SECONDS = 5


class TurnSettings(Settings):
    tenant_share: float = Field(500, gt=0)
    """Points a second, in each copy of the gateway."""


class Turns:
    def __init__(self, points_per_second: float) -> None:
        self._rate = points_per_second
        self._booked_until: dict[str, float] = {}
        self._last_calm: list[tuple[str, float]] = [("", -ABOUT_SECONDS)] * 2
        """The two different tenants that were last seen within their share, and when."""

    async def take(self, tenant_id: str, points: float) -> None:
        if wait := self.book(tenant_id, points, time.monotonic()):
            await asyncio.sleep(wait)

    def book(self, tenant_id: str, points: float, now: float) -> float:
        """The seconds to wait."""
        ahead = max(self._booked_until.get(tenant_id, now) - now, 0)
        other = next(seen for seen in self._last_calm if seen[0] != tenant_id)
        if ahead < BURST_SECONDS / 2:
            self._last_calm = [(tenant_id, now), other]
        if now - other[1] > ABOUT_SECONDS:
            ahead = min(ahead, BURST_SECONDS)
        wait = max(ahead - BURST_SECONDS, 0)
        if wait > MAX_WAIT_SECONDS:
            raise Limited(
                "This tenant is asking for more than its share. Slow down.", wait - MAX_WAIT_SECONDS
            )
        self._booked_until[tenant_id] = now + ahead + points / self._rate
        return wait
