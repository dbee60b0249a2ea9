from functools import partial

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from emery.embedded.ports import HOST, Ports
from emery.rpc.operation import Sender
from emery.rpc.v1 import operations_pb2, operations_pb2_grpc
from emery.runtime.grpc_server import grpc_server
from emery.runtime.peers import Peers
from tests.runtime.ledger import GetBalance


async def test_a_call_needs_the_service_token_and_a_health_check_does_not(bank):
    async with bank.running() as operations:
        with Ports() as ports:
            port = ports.reserve()

        def register(server):
            operations_pb2_grpc.add_OperationsServicer_to_server(operations, server)

        config = bank.config.model_copy(update={"port": port})
        async with grpc_server(config, register), grpc.aio.insecure_channel(f"{HOST}:{port}") as channel:
            health = await health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
            assert health.status == health.SERVING

            def call(token):
                request = operations_pb2.Request(operation="GetBalance", json=b"{}", tenant_id="a")
                stub = operations_pb2_grpc.OperationsStub(channel)
                return stub.Perform(request, metadata=[("authorization", f"Bearer {token}")])

            assert b'"amount":0' in (await call(config.service_token.current)).json
            with pytest.raises(grpc.aio.AioRpcError) as refused:
                await call("wrong")
            assert refused.value.code() == grpc.StatusCode.UNAUTHENTICATED


async def test_a_new_caller_passes_over_a_copy_that_is_down(bank, monkeypatch):
    monkeypatch.setattr("emery.runtime.peers.CONNECT_SECONDS", 60)
    monkeypatch.setattr(GetBalance, "service", "bank", raising=False)
    with Ports() as ports:
        down, up = ports.reserve(), ports.reserve()
        async with bank.running(port=up, peers={"bank": f"{HOST}:{down},{HOST}:{up}"}) as operations:
            register = partial(operations_pb2_grpc.add_OperationsServicer_to_server, operations)
            async with grpc_server(operations.store.config, register), Peers.open(operations) as peers:
                assert (await peers.ask(GetBalance(), Sender(tenant_id="a"))).amount == 0
