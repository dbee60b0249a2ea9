"""Keeps one tenant's flood from slowing the others.

Work is counted in points, each about half a millisecond of a core across all the services. A tenant is busy
while it asks for more than its share. It is held to that share only while a tenant that isn't busy is about.
"""

import asyncio
import time

from pydantic import Field

from emery.rpc.errors import Limited
from emery.runtime.config import Settings

OPERATION_POINTS = 6
FAILURE_POINTS = 30
"""A failure is judged, and its pattern is considered again."""
BYTES_A_POINT = 2000
BURST_SECONDS = 1
"""A tenant may run this far ahead of its share."""
ABOUT_SECONDS = 2
MAX_WAIT_SECONDS = 5


def report_points(body: bytes) -> float:
    return 1 + len(body) / BYTES_A_POINT + FAILURE_POINTS * body.count(b'"failure"')


def operation_points(body: bytes) -> float:
    return OPERATION_POINTS + len(body) / BYTES_A_POINT


class TurnSettings(Settings):
    tenant_share: float = Field(200, gt=0)
    """Points a second, in each copy of the gateway."""


class Turns:
    def __init__(self, points_per_second: float) -> None:
        self._rate = points_per_second
        self._booked_until: dict[str, float] = {}
        self._last_calm: list[tuple[str, float]] = [("", -ABOUT_SECONDS)] * 2
        """The two different tenants that were last seen within their share, and when."""

    async def take(self, tenant_id: str, points: float) -> None:
        try:
            wait = self.book(tenant_id, points, time.monotonic())
        except Limited:
            await asyncio.sleep(
                1
            )  # Or a caller who ignores Retry-After would flood the gateway with refusals.
            raise
        if wait:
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
        # So a caller who sends one request at a time is slowed, but never refused.
        self._booked_until[tenant_id] = now + ahead + min(points / self._rate, MAX_WAIT_SECONDS - 1)
        return wait
