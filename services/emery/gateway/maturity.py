"""How an agent earns maturity, and what it is told when it does."""

from emery.events.envelope import Fact
from emery.events.tenants import AutoDev, CapabilityUnlocked, Maturity, MaturityChanged
from emery.gateway.settings import settings
from emery.rpc.gateway import Agent
from emery.runtime.gates import LADDER, NEEDS, switched_off


def is_above(maturity: Maturity, other: Maturity) -> bool:
    return LADDER.index(maturity) > LADDER.index(other)


def earned(agent: Agent) -> Maturity:
    if agent.promoted_changes >= settings().changes_for_autonomous:
        return "autonomous"
    if agent.promoted_changes >= settings().changes_for_supervised:
        return "supervised"
    return "intern" if agent.successful_tasks >= settings().tasks_for_intern else "student"


def change_maturity(agent: Agent, maturity: Maturity, auto_dev: AutoDev, *, by_admin: bool) -> list[Fact]:
    facts: list[Fact] = [MaturityChanged(agent_id=agent.id, maturity=maturity, earned=not by_admin)]
    for capability, needed in NEEDS.items():
        if is_above(needed, agent.maturity) and not is_above(needed, maturity):
            off = switched_off(auto_dev, capability)
            message = f"Agent {agent.id} has reached {maturity} and may use auto_dev.{capability}."
            facts.append(
                CapabilityUnlocked(
                    agent_id=agent.id,
                    capability=f"auto_dev.{capability}",
                    message=f"{message} {off.detail} Turn it on to start." if off else message,
                    action_required=off is not None,
                )
            )
    return facts
