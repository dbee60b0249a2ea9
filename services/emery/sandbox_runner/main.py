"""Wires the runner together."""

import logging
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from emery.rpc.v1.sandbox_pb2_grpc import add_SandboxRunnerServicer_to_server
from emery.runtime.grpc_server import grpc_server
from emery.runtime.log import Log
from emery.runtime.monitoring import on_scrape, stay_ready
from emery.runtime.process import entry_point
from emery.sandbox.backend import CannotIsolate
from emery.sandbox.local import LocalSandbox
from emery.sandbox.packages import Packages
from emery.sandbox.scheduler import available_cores
from emery.sandbox_runner.backends import backends_to_try
from emery.sandbox_runner.load import measure_load
from emery.sandbox_runner.servicer import Servicer
from emery.sandbox_runner.settings import RunnerSettings
from emery.sandbox_runner.usage import Usage

logger = logging.getLogger(__name__)


async def serve() -> None:
    try:
        await _work()
    except CannotIsolate as error:
        raise SystemExit(str(error)) from None


@entry_point("sandbox-runner")
async def _work() -> None:
    settings, usage = RunnerSettings(), Usage()
    async with AsyncExitStack() as stack:
        sandbox = await _open_sandbox(stack, settings, usage)
        stack.enter_context(on_scrape(partial(measure_load, sandbox.scheduler)))
        log = await stack.enter_async_context(Log.open(settings))
        await stack.enter_async_context(usage.published(log, sandbox.backend.name))
        async with grpc_server(settings, partial(add_SandboxRunnerServicer_to_server, Servicer(sandbox))):
            await stay_ready()


async def _open_sandbox(stack: AsyncExitStack, settings: RunnerSettings, usage: Usage) -> LocalSandbox:
    if unknown := set(settings.sandbox_cores) - set(available_cores()):
        raise CannotIsolate(f"EMERY_SANDBOX_CORES names cores that this process can't use: {sorted(unknown)}")
    data = settings.data or Path(stack.enter_context(TemporaryDirectory(prefix="emery-runner-")))
    problems = []
    for backend in backends_to_try(settings):
        sandbox = LocalSandbox(
            backend,
            slots=settings.sandbox_slots,
            cores=settings.sandbox_cores,
            packages=Packages(data / "packages", settings.sandbox_install_options),
            preloadable=settings.sandbox_preload,
            meter=usage.add,
            trees=data / "trees",
        )
        try:
            await stack.enter_async_context(sandbox)
        except CannotIsolate as error:
            problems.append(f"  {backend.name}: {error}")
            continue
        if backend.name == "subprocess":
            logger.warning("The subprocess backend isolates nothing: code can do whatever this process can")
        logger.info("Running code on %s", "\n".join([backend.name, *problems]))
        return sandbox
    raise CannotIsolate("\n".join(["The sandbox runner can't isolate code on this host.", *problems]))
