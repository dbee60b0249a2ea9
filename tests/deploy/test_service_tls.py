"""gRPC over TLS, and the service token while it is being replaced."""

import secrets
from contextlib import asynccontextmanager
from functools import partial

import pytest

from emery.embedded.ports import Ports
from emery.rpc.errors import Unavailable
from emery.rpc.v1.sandbox_pb2_grpc import add_SandboxRunnerServicer_to_server
from emery.runtime.config import ProcessConfig
from emery.runtime.grpc_server import grpc_server
from emery.sandbox.pool import RunnerPool
from emery.sandbox.protocol import Run
from emery.sandbox_runner.servicer import Servicer

OLD, NEW = secrets.token_hex(), secrets.token_hex()


@pytest.fixture
def runner(sandbox):
    @asynccontextmanager
    async def serving(service_token=OLD, **settings):
        with Ports() as ports:
            config = ProcessConfig(
                port=ports.reserve(), kafka="unused:1", service_token=service_token, **settings
            )
            async with grpc_server(config, partial(add_SandboxRunnerServicer_to_server, Servicer(sandbox))):
                yield f"localhost:{config.port}"

    return serving


async def double(address, ca=None, token=OLD):
    async with RunnerPool([address], token, ca, outage_seconds=0) as pool:
        run = Run(code="def f(n): return 2 * n", entry_point="f", inputs=[{"n": 21}])
        return (await pool.for_tenant("a").run(run)).calls[0].result


async def test_a_runner_found_by_address_is_trusted_by_its_name(runner, authority):
    async with runner(**authority.for_services("localhost")) as address:
        assert await double(address, authority.ca) == 42
        with pytest.raises(Unavailable):
            await double(address, ca=None)


async def test_a_certificate_of_another_authority_or_name_is_refused(runner, authority, stranger):
    async with runner(**stranger.for_services("localhost")) as address:
        with pytest.raises(Unavailable, match="CERTIFICATE_VERIFY_FAILED"):
            await double(address, authority.ca)
    async with runner(**authority.for_services("elsewhere")) as address:
        with pytest.raises(Unavailable, match=r"(?i)hostname verification"):
            await double(address, authority.ca)


async def test_a_renewed_certificate_is_served_without_a_restart(runner, authority):
    first, renewed = authority.for_services("elsewhere"), authority.for_services("localhost")
    async with runner(**first) as address:
        for name in ("tls_cert", "tls_key"):
            first[name].write_bytes(renewed[name].read_bytes())
        assert await double(address, authority.ca) == 42


async def test_every_listed_token_is_accepted_and_no_other(runner):
    async with runner(service_token=f"{NEW},{OLD}") as address:
        assert [await double(address, token=token) for token in (OLD, NEW)] == [42, 42]
        with pytest.raises(Unavailable, match="refused the service token"):
            await double(address, token=f"{NEW},{OLD}")
