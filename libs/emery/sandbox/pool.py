"""Spreads runs over the sandbox runners, and carries on when one is full, draining or dead."""

import asyncio
import random
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import grpc

from emery.events.tenants import Allowance
from emery.rpc.errors import Unavailable
from emery.rpc.v1.sandbox_pb2 import RunReply, RunRequest
from emery.sandbox.conversation import INPUTS_TOO_LARGE, refused
from emery.sandbox.limits import INSTALL_SECONDS, MAX_INPUT_BYTES, MIB
from emery.sandbox.messages import from_reply, to_json
from emery.sandbox.packages import ANY_PACKAGE
from emery.sandbox.protocol import Relay, Run, RunResult
from emery.sandbox.remote import RemoteRunner
from emery.sandbox.snapshot import Snapshot

FIRST_PATIENCE = 0.5
"""Seconds in a full runner's queue before looking around again. It doubles, so no call waits for ever."""
MAX_PATIENCE = 120
SLACK_SECONDS = 30
"""How far past a run's own time-out a silent runner is given up on."""


class RunnerPool:
    def __init__(
        self,
        addresses: list[str],
        token: str,
        ca: Path | None = None,
        *,
        outage_seconds: float = 15,
        refresh_seconds: float = 5,
    ) -> None:
        """Each `host:port` stands for every runner that its name resolves to. With `ca`, calls use TLS."""
        self._resolved: dict[str, set[str]] = {address: set() for address in addresses}
        self._token = token
        self._ca = ca
        self._outage_seconds = outage_seconds
        self._refresh_seconds = refresh_seconds
        self._runners: dict[str, RemoteRunner] = {}

    async def __aenter__(self) -> Self:
        await self._refresh()
        self._refreshing = asyncio.create_task(self._keep_fresh())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._refreshing.cancel()
        await asyncio.wait([self._refreshing])
        for runner in self._runners.values():
            await runner.channel.close()

    def for_tenant(self, tenant_id: str, allowance: Allowance | None = None) -> "TenantSandbox":
        """Both a `Sandbox` and a `Workbench`."""
        return TenantSandbox(self, tenant_id, allowance or Allowance())

    async def dispatch(self, errand: "Errand") -> RunReply:
        """Asks each runner for a free slot, and then queues at the least busy."""
        patience = FIRST_PATIENCE
        while True:
            runners = self._best_first()
            full = []
            for runner in runners if len(runners) > 1 else []:
                if reply := await errand.offer(runner, patience=0):
                    return reply
                if not runner.shunned:
                    full.append(runner)
            if choices := full or runners:
                runner = min(choices, key=lambda each: each.in_flight)
                if reply := await errand.offer(runner, patience):
                    return reply
                patience = min(2 * patience, MAX_PATIENCE)
            else:
                errand.note_failure("no runner's address resolves")
            if errand.failing_for > self._outage_seconds:
                raise Unavailable(f"No sandbox runner is available: {errand.failure}", retry_after=1)
            await asyncio.sleep(random.uniform(0.02, 0.2))

    def _best_first(self) -> list[RemoteRunner]:
        current = set().union(*self._resolved.values())
        runners = [runner for address, runner in self._runners.items() if address in current]
        random.shuffle(runners)
        return sorted(runners, key=lambda runner: (runner.shunned, runner.in_flight))

    async def _keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(self._refresh_seconds)
            await self._refresh()

    async def _refresh(self) -> None:
        for name in self._resolved:
            with suppress(OSError):  # While DNS fails, its last answer stands.
                found = await resolve(name)
                for address in found - self._runners.keys():
                    self._runners[address] = RemoteRunner(address, name, self._token, self._ca)
                self._resolved[name] = found
        for address in self._runners.keys() - set().union(*self._resolved.values()):
            if not self._runners[address].in_flight:
                await self._runners.pop(address).channel.close()


async def resolve(address: str) -> set[str]:
    host, _, port = address.rpartition(":")
    found = await asyncio.get_running_loop().getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    return {
        f"[{ip}]:{port}" if family == socket.AF_INET6 else f"{ip}:{port}" for family, *_, (ip, *_) in found
    }


@dataclass
class Errand:
    """One run in search of a runner."""

    request: RunRequest
    seconds: float
    files: Snapshot | None
    relay: Relay | None
    failure: str = ""
    failing_since: float | None = None

    @property
    def failing_for(self) -> float:
        return 0 if self.failing_since is None else time.monotonic() - self.failing_since

    def note_failure(self, failure: str) -> None:
        self.failure = failure
        self.failing_since = self.failing_since or time.monotonic()

    async def offer(self, runner: RemoteRunner, patience: float) -> RunReply | None:
        self.request.patience = patience
        try:
            return await self._send(runner, patience + self.seconds)
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.UNAUTHENTICATED:
                raise Unavailable("The sandbox runner refused the service token.") from error
            if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED:
                self.failing_since = None
            else:
                runner.shun()
                self.note_failure(error.details() or error.code().name)
            return None

    async def _send(self, runner: RemoteRunner, deadline: float) -> RunReply:
        if self.files:
            self.request.files_digest = self.files.digest
            try:
                return await runner.run(self.request, self.relay, deadline)
            except grpc.aio.AioRpcError as error:
                if error.code() != grpc.StatusCode.NOT_FOUND:
                    raise
            self.request.files_packed = self.files.packed
        return await runner.run(self.request, self.relay, deadline)


@dataclass(frozen=True)
class TenantSandbox:
    pool: RunnerPool
    tenant_id: str
    allowance: Allowance

    async def run(self, run: Run, *, files: Snapshot | None = None, relay: Relay | None = None) -> RunResult:
        # A tree's files travel as any others do: by digest, and whole only if the runner lacks them.
        encoded = to_json(dict(run, tree=run.tree and dict(run.tree, files=None)))
        files = run.tree.files if run.tree else files
        if len(encoded) > MAX_INPUT_BYTES + 4 * MIB:  # The runner applies the exact limit.
            return refused(run, INPUTS_TOO_LARGE, environment="none")
        request = RunRequest(tenant_id=self.tenant_id, run=encoded, allowance=to_json(self.allowance))
        slow_start = run.preload or run.requirements or run.tree or {*self.allowance.packages} - {ANY_PACKAGE}
        seconds = run.timeout + SLACK_SECONDS + (INSTALL_SECONDS if slow_start else 0)
        return from_reply(await self.pool.dispatch(Errand(request, seconds, files, relay)))
