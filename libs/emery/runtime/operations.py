"""Answers commands and queries."""

import logging
from dataclasses import dataclass
from typing import Any

import asyncpg
import grpc

from emery.events.values import Value
from emery.rpc.errors import Conflict, Invalid, Refusal, Unavailable
from emery.rpc.operation import Command, Operation, Sender
from emery.rpc.v1 import operations_pb2, operations_pb2_grpc
from emery.runtime.feature import Answerer, Decision
from emery.runtime.grpc_server import caller_traceparent
from emery.runtime.process import OUTAGES
from emery.runtime.replies import ReplyMemory
from emery.runtime.store import Context, Store
from emery.runtime.telemetry import span
from emery.runtime.transaction import Origin, Tx

logger = logging.getLogger(__name__)


@dataclass
class Operations(operations_pb2_grpc.OperationsServicer):
    store: Store
    tools: object

    async def Perform(
        self, request: operations_pb2.Request, context: grpc.aio.ServicerContext[Any, Any]
    ) -> operations_pb2.Reply:
        operation = self.store.service.answerers[request.operation].operation.model_validate_json(
            request.json
        )
        sender = Sender(
            tenant_id=request.tenant_id,
            actor=request.actor or None,
            idempotency_key=request.idempotency_key or None,
        )
        with span(request.operation, caller_traceparent(context), sender.tenant_id):
            try:
                return operations_pb2.Reply(
                    json=(await self.answer(operation, sender, request.after)).encode()
                )
            except Refusal as refusal:
                return operations_pb2.Reply(
                    refusal=operations_pb2.Refusal(
                        status=refusal.status, detail=refusal.detail, retry_after=refusal.retry_after
                    )
                )

    async def answer(self, operation: Operation[Any], sender: Sender, after: int) -> str:
        """The reply as JSON, once the service has read the tenant's events up to `after`."""
        answerer = self.store.service.answerers[type(operation).__name__]
        try:
            await self.store.caught_up(sender.tenant_id, after)
            if isinstance(operation, Command):
                return await self._command(answerer, operation, sender)
            reply = await self._query(answerer, operation, sender)
            if after:  # It is 0 while Kafka is down, when waiting would be in vain.
                await self.store.share_what_is_known(sender.tenant_id)
            return reply
        except asyncpg.DataError as error:
            raise Invalid(f"The request holds a value that can't be stored: {str(error)[:300]!a}") from error
        except Unavailable:
            raise
        except OUTAGES as outage:
            logger.warning("Can't answer %s: %r", type(operation).__name__, outage)
            raise Unavailable("The database can't be reached. Try again.", retry_after=1) from outage

    async def _query(self, answerer: Answerer, query: Operation[Any], sender: Sender) -> str:
        origin = Origin(sender.tenant_id, "request", actor=sender.actor)
        if not answerer.in_transaction:
            return _json(await answerer.handler(Context(self.store, origin, self.tools), query))
        async with self.store.batch(sender.tenant_id) as batch:
            return _json(await answerer.handler(Tx(batch, origin), query))

    async def _command(self, answerer: Answerer, command: Operation[Any], sender: Sender) -> str:
        try:
            reply = await self._carry_out(answerer, command, sender)
        except Unavailable:
            raise
        except Refusal:
            await self.store.share_what_is_known(sender.tenant_id)
            raise
        await self.store.published()
        return reply

    async def _carry_out(self, answerer: Answerer, command: Operation[Any], sender: Sender) -> str:
        memory = ReplyMemory(self.store.cipher, sender.idempotency_key, command)
        origin = Origin(sender.tenant_id, "request", seed=memory.seed, actor=sender.actor)
        context = Context(self.store, origin, self.tools)
        if answerer.in_transaction:
            return await _decide(context, lambda tx: answerer.handler(tx, command), memory)
        if memory.seed:
            async with context.read() as session:
                if remembered := await memory.recall(session):
                    return remembered
        outcome = await answerer.handler(context, command)
        if callable(outcome):
            return await _decide(context, outcome, memory)
        if not memory.seed:
            return _json(outcome)
        async with context.transaction() as tx:
            return await memory.recall(tx) or await memory.keep(tx, _json(outcome))


async def _decide(context: Context[Any], decision: Decision[Any], memory: ReplyMemory) -> str:
    """The reply is kept with the effects, so a repeat can't be refused because of what the first one did."""
    async with context.transaction() as tx:
        if remembered := await memory.recall(tx):
            return remembered
        reply = await decision(tx)
        if tx.batch.is_repeat and not isinstance(reply, Refusal):
            # The reply might hold a new secret, say, that has taken no effect.
            raise Conflict(
                "This request was done before, but its answer is no longer kept. Use a new Idempotency-Key."
            )
        if not isinstance(reply, Refusal):
            return await memory.keep(tx, _json(reply))
    raise reply


def _json(reply: Value) -> str:
    return reply.model_dump_json(serialize_as_any=True)
