"""Callers as the API asks them to be: after an outage they send the same write again, to either gateway."""

import asyncio
import json
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random

import httpx
from standardwebhooks import Webhook

from tests.chaos.record import Probe, Receipt, Told

PATIENCE = 400
REPEATED = 0.25


class Surprise(Exception):
    """A client got something that no fault excuses."""


async def until(check, what, pause=0.25):
    """Polls until `await check()` is truthy, and returns what it gave."""
    deadline = time.monotonic() + PATIENCE
    while not (result := await check()):
        if time.monotonic() > deadline:
            raise Surprise(f"Waited {PATIENCE} s for {what}")
        await asyncio.sleep(pause)
    return result


@dataclass
class Caller:
    gateways: list[httpx.AsyncClient]
    told: Told
    chance: Random
    api_key: str
    id: str = "operator"
    webhook_secret: str | None = None

    async def read(self, path):
        response = await self._persist("GET", path)
        if not response.is_success:
            raise Surprise(f"GET {path} gave {response.status_code} {response.text}")
        return response.json()

    async def write(self, kind, subject, route, body=None, *, key=None, refusal=None):
        """Some writes are sent twice, at once or one after the other. Returns None after the status `refusal`."""
        method, path = route.split()
        key = key or uuid.uuid4().hex

        async def send():
            response = await self._persist(method, path, body, key)
            if not response.is_success and response.status_code != refusal:
                raise Surprise(f"{route} gave {response.status_code} {response.text}")
            reply = response.json() if response.is_success else None
            made = reply and reply.get("id")
            self.told.receipts.append(Receipt(kind, self.id, subject, key, response.status_code, made))
            return reply

        roll = self.chance.random()
        replies = await asyncio.gather(*(send() for _ in range(2 if roll < REPEATED / 2 else 1)))
        if roll > 1 - REPEATED / 2:
            replies.append(await send())
        return next(filter(None, replies), None)

    async def probe(self, down, kind, route, body=None):
        started = time.monotonic()
        response = await self._attempt(*route.split(), body, uuid.uuid4().hex)
        self.told.probes.append(
            Probe(down, kind, response and response.status_code, time.monotonic() - started)
        )

    async def _persist(self, method, path, body=None, key=None):
        async def answered():
            response = await self._attempt(method, path, body, key)
            if response and response.status_code == 500:
                self.told.surprises.append(f"{method} {path} gave a 500")
            return response and response.status_code < 500 and response

        return await until(answered, f"an answer to {method} {path}", pause=0.5)

    async def _attempt(self, method, path, body, key):
        content = None if body is None else json.dumps(body)
        headers = {"Content-Type": "application/json"} | self._credentials(path, content, key)
        try:
            response = await self.chance.choice(self.gateways).request(
                method, path, content=content, headers=headers
            )
        except httpx.TransportError:
            response = None
        self.told.statuses[response and response.status_code] += 1
        return response

    def _credentials(self, path, content, key):
        if not path.startswith("/v1/webhooks/"):
            return {"Authorization": f"Bearer {self.api_key}"} | ({"Idempotency-Key": key} if key else {})
        now = datetime.now(UTC)
        return {
            "webhook-id": key,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(self.webhook_secret).sign(key, now, content),
        }
