"""An HTTP client that costs little, since it shares the cores with what it measures."""

import asyncio
import json
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from urllib.parse import urlsplit

from standardwebhooks import Webhook


class TooMany(Exception):
    pass


@dataclass
class Caller:
    """Holds one connection while it is entered."""

    url: str
    key: str = ""
    id: str = ""
    webhook_secret: str = ""
    _streams: tuple = field(default=(), init=False)

    async def __aenter__(self):
        address = urlsplit(self.url)
        self._streams = await asyncio.open_connection(address.hostname, address.port)
        return self

    async def __aexit__(self, *_):
        self._streams[1].close()

    async def send(self, method, path, body=b"", headers=None):
        reader, writer = self._streams
        extra = "".join(f"{name}: {value}\r\n" for name, value in (headers or {}).items())
        head = (
            f"{method} {path} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {self.key}\r\n{extra}"
            f"content-type: application/json\r\ncontent-length: {len(body)}\r\n\r\n"
        )
        writer.write(head.encode() + body)
        head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(head.partition(b"content-length:")[2].partition(b"\r")[0]))
        if head[9:10] != b"2":
            refusal = TooMany if head[9:12] == b"429" else RuntimeError
            raise refusal(f"{method} {path} gave {head[9:12].decode()}: {reply[:300]}")
        return reply

    async def call(self, method, path, body=None, headers=None):
        return json.loads(await self.send(method, path, json.dumps(body).encode() if body else b"", headers))

    async def signal(self, variant_id, **signals):
        body = json.dumps({"variant_id": variant_id, "signals": signals})
        name, now = uuid.uuid4().hex, datetime.now(UTC)
        headers = {
            "webhook-id": name,
            "webhook-timestamp": int(now.timestamp()),
            "webhook-signature": Webhook(self.webhook_secret).sign(name, now, body),
        }
        await self.send("POST", f"/v1/webhooks/{self.id}/fitness", body.encode(), headers)

    async def variant(self, parent=None):
        body = {
            "agent_id": "agent-0",
            "workflow_definition": {"steps": ["send"]},
            "parent_variant_id": parent,
        }
        return (await self.call("POST", "/v1/variants", body))["id"]


async def flood(caller, connections, seconds, request):
    """Awaits `request(connection)` again and again on each connection. Returns those accepted a second."""
    done, started = 0, time.perf_counter()

    async def keep_sending():
        nonlocal done
        async with replace(caller) as connection:
            while time.perf_counter() - started < seconds:
                with suppress(TooMany):
                    await request(connection)
                    done += 1

    await asyncio.gather(*(keep_sending() for _ in range(connections)))
    return done / (time.perf_counter() - started)
