"""The runner's gRPC methods."""

import asyncio
import itertools
import json
from collections.abc import AsyncIterator
from typing import Any

import grpc
from pydantic import TypeAdapter, ValidationError

from emery.events.tenants import Allowance
from emery.events.values import Id, Json
from emery.rpc.errors import Limited, Unavailable
from emery.rpc.v1.sandbox_pb2 import FromRunner, Relayed, RunReply, RunRequest, ToRunner
from emery.rpc.v1.sandbox_pb2_grpc import SandboxRunnerServicer
from emery.runtime.grpc_server import caller_traceparent
from emery.runtime.snapshots import Snapshots
from emery.runtime.telemetry import Attributes, annotate, span
from emery.sandbox.local import LocalSandbox
from emery.sandbox.messages import to_json, to_reply
from emery.sandbox.protocol import Relay, Run, RunResult
from emery.sandbox.snapshot import Snapshot

Context = grpc.aio.ServicerContext[Any, Any]
_tenant_id = TypeAdapter(Id)


class Servicer(SandboxRunnerServicer):
    def __init__(self, sandbox: LocalSandbox) -> None:
        self._sandbox = sandbox
        self._snapshots = Snapshots()

    async def Run(self, request: RunRequest, context: Context) -> RunReply:
        return await self._run(request, context, relay=None)

    async def RunWithRelay(self, messages: AsyncIterator[ToRunner], context: Context) -> None:  # type: ignore[override]
        incoming = aiter(messages)
        request = (await anext(incoming)).request
        caller = Caller(context)
        listening = asyncio.create_task(caller.listen(incoming))
        try:
            reply = await self._run(request, context, caller.ask)
            await caller.send(FromRunner(reply=reply))
        finally:
            listening.cancel()

    async def _run(self, request: RunRequest, context: Context, relay: Relay | None) -> RunReply:
        files = await self._files(request, context)
        try:
            tenant_id = _tenant_id.validate_python(request.tenant_id)
            fields = json.loads(request.run)
            if isinstance(fields, dict) and isinstance(fields.get("tree"), dict):
                fields["tree"]["files"], files = files, None
            run = Run.model_validate(fields)
            allowance = Allowance.model_validate_json(request.allowance or b"{}")
        except (ValidationError, ValueError) as error:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error)[:1000])
        try:
            with span("sandbox run", caller_traceparent(context), tenant_id):
                result = await self._sandbox.run(
                    run,
                    files=files,
                    relay=relay,
                    tenant_id=tenant_id,
                    allowance=allowance,
                    patience=request.patience,
                )
                annotate(_described(run, result))
        except Limited as refusal:
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, refusal.detail)
        except Unavailable as refusal:
            await context.abort(grpc.StatusCode.UNAVAILABLE, refusal.detail)
        return to_reply(result)

    async def _files(self, request: RunRequest, context: Context) -> Snapshot | None:
        if request.HasField("files_packed"):
            return self._snapshots.keep(request.tenant_id, Snapshot(request.files_packed))
        if not request.HasField("files_digest"):
            return None
        if not (files := self._snapshots.find(request.tenant_id, request.files_digest)):
            await context.abort(grpc.StatusCode.NOT_FOUND, "send the files")
        return files


def _described(run: Run, result: RunResult) -> Attributes:
    return {
        "emery.sandbox.backend": result.environment,
        "emery.sandbox.timed": run.timed,
        "emery.sandbox.inputs": len(run.inputs),
        "emery.sandbox.returned": sum(call.status == "returned" for call in result.calls),
        "emery.sandbox.seconds": result.seconds,
    }


class Caller:
    """The far end of a relay."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._tickets = itertools.count()
        self._waiting: dict[int, asyncio.Future[bytes]] = {}
        self._writing = asyncio.Lock()

    async def ask(self, question: Json) -> Json:
        ticket = next(self._tickets)
        answer = self._waiting[ticket] = asyncio.get_running_loop().create_future()
        # A write cancelled half-way would break the stream, and with it the run's reply.
        await asyncio.shield(self.send(FromRunner(question=Relayed(ticket=ticket, json=to_json(question)))))
        return json.loads(await answer)

    async def send(self, message: FromRunner) -> None:
        async with self._writing:
            await self._context.write(message)

    async def listen(self, messages: AsyncIterator[ToRunner]) -> None:
        async for message in messages:
            answer = self._waiting.pop(message.answer.ticket, None)
            if answer and not answer.done():
                answer.set_result(message.answer.json)
