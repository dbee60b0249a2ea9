"""The slow tools of a service that writes or runs code."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from emery.llm.model import Model
from emery.proof.settings import ProofSettings
from emery.proposers.protocol import Proposer
from emery.proposers.registry import load_proposers
from emery.runtime.config import ServiceConfig, Settings
from emery.runtime.store import Context
from emery.runtime.tenancy import tenant_of
from emery.runtime.watched_model import WatchedModel
from emery.sandbox.packages import ANY_PACKAGE
from emery.sandbox.pool import RunnerPool, TenantSandbox


class _ProofConfig(Settings):
    proof: ProofSettings = ProofSettings()


@dataclass(frozen=True)
class Workshop:
    runners: RunnerPool
    model: Model | None
    proposers: list[Proposer]
    proof: ProofSettings

    @classmethod
    @asynccontextmanager
    async def open(cls, config: ServiceConfig) -> AsyncIterator["Workshop"]:
        async with AsyncExitStack() as stack:
            runners = RunnerPool(config.runners, config.service_token.current, config.tls_ca)
            await stack.enter_async_context(runners)
            if model := WatchedModel.from_environment():
                stack.push_async_callback(model.aclose)
            yield cls(runners, model, load_proposers(model), _ProofConfig().proof)


async def sandbox_for(context: Context[Workshop], *, offline: bool = True) -> TenantSandbox:
    """The runners, with what the operator allows this tenant. Even so, there is no network unless asked for."""
    async with context.read() as session:
        allowance = (await tenant_of(session)).allowance
    if offline:
        allowance = allowance.model_copy(update={"network": False})
    if context.store.config.local and not allowance.packages:  # Under `emery up` the tenant is the operator.
        allowance = allowance.model_copy(update={"packages": [ANY_PACKAGE]})
    return context.tools.runners.for_tenant(context.tenant_id, allowance)
