import asyncio
from contextlib import AbstractContextManager, nullcontext

import uvicorn

from emery.gateway.accounts import accounts
from emery.gateway.admission import Admission
from emery.gateway.agents import agents
from emery.gateway.app import create_app
from emery.gateway.callers import Backend
from emery.gateway.connections import BoundedConnection
from emery.gateway.execution import execution
from emery.gateway.express import Express
from emery.gateway.keyring import Keyring
from emery.gateway.routes import events
from emery.gateway.stream import Streams
from emery.gateway.watched import Watched
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.grpc_server import DRAIN_SECONDS
from emery.runtime.monitoring import stay_ready
from emery.runtime.peers import Peers
from emery.runtime.process import entry_point
from emery.runtime.secret import StrongSecrets
from emery.runtime.serving import running
from emery.runtime.tenancy import tenancy
from emery.sandbox.pool import RunnerPool

SERVICE = Service("gateway", [tenancy, accounts, agents, execution])


class GatewayConfig(ServiceConfig):
    admin_key: StrongSecrets


class _HttpServer(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        """The process handles signals, by cancelling `serve`."""
        return nullcontext()

    async def main_loop(self) -> None:
        ready = asyncio.create_task(stay_ready())
        try:
            await super().main_loop()
        finally:
            ready.cancel()


@entry_point(SERVICE.name)
async def serve() -> None:
    config = GatewayConfig()
    async with (
        RunnerPool(config.runners, config.service_token.current, config.tls_ca) as runners,
        running(SERVICE, config, runners) as operations,
        Peers.open(operations) as peers,
    ):
        store = operations.store
        backend = Backend(store, peers, Keyring(store.database), Streams(store.log), config.admin_key)
        server = _HttpServer(
            uvicorn.Config(
                Watched(Admission(Express(create_app(backend), backend, events.router.routes))),
                http=BoundedConnection,
                ws="none",
                host=config.host,
                port=config.port,
                log_config=None,
                access_log=False,
                server_header=False,
                timeout_keep_alive=75,
                timeout_graceful_shutdown=DRAIN_SECONDS,
            )
        )
        serving = asyncio.create_task(server.serve())
        try:
            await asyncio.shield(serving)
        finally:
            server.should_exit = backend.streams.closing = True
            await serving
