import asyncio
import secrets
import uuid
from datetime import UTC, datetime

import pytest

from emery.events.envelope import wrap
from emery.rpc.operation import Sender
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.log import Log
from emery.runtime.records import EVENTS, to_message
from emery.runtime.serving import running
from tests.runtime.ledger import Balance, Deposited, GetBalance, ledger, refused_amounts


class Bank:
    """The ledger service, with a schema and topics of its own."""

    def __init__(self, servers):
        name = f"ledger_{uuid.uuid4().hex[:8]}"
        self.service = Service(name, [ledger], package="tests.runtime.ledger")
        self.config = ServiceConfig(
            port=0,
            service_token=secrets.token_hex(),
            secret_key=secrets.token_hex(),
            kafka=servers.kafka,
            postgres=servers.role(name),
            topic_prefix=name,
            partitions=2,
            kafka_timeout=30,
            catch_up_timeout=60,
        )
        self.printed = []

    async def printer(self, context, key):
        self.printed.append(key)

    def running(self, printer=None, **settings):
        return running(self.service, self.config.model_copy(update=settings), printer or self.printer)

    def deposit_message(self, amount, tenant="a"):
        fact = Deposited(amount=amount)
        return to_message(
            wrap(fact, id=uuid.uuid4(), service="test", tenant_id=tenant, time=datetime.now(UTC))
        )

    async def deposit(self, *amounts, tenant="a"):
        await self.log.publish([self.deposit_message(amount, tenant) for amount in amounts])

    async def ask(self, copy, operation=None, tenant="a", key=None, wait=True):
        after = await self.log.end_for(tenant) if wait else 0
        sender = Sender(tenant_id=tenant, idempotency_key=key)
        return Balance.model_validate_json(await copy.answer(operation or GetBalance(), sender, after))

    async def receipts(self, copy, count, tenant="a"):
        async with asyncio.timeout(60):
            while len(receipts := (await self.ask(copy, tenant=tenant)).receipts) < count:
                await asyncio.sleep(0.02)
        return receipts

    async def records(self, topic=EVENTS):
        ends = await self.log.ends(range(2), topic)
        return [
            record
            for partition, end in ends.items()
            async for record in self.log.read(partition, 0, end, topic)
        ]


@pytest.fixture
async def bank(servers):
    bank = Bank(servers)
    async with Log.open(bank.config) as bank.log:
        yield bank
    refused_amounts.clear()
