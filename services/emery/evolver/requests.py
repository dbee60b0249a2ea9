"""Takes a caller's request for one mutation: their own code, a prompt, or a synthesis of the best so far."""

from collections import Counter
from typing import Any

from emery.evolver.lifecycle import CALLER
from emery.evolver.limits import refusal_to_mutate
from emery.evolver.material import Source
from emery.evolver.mutations import MUTATIONS, create, record, view
from emery.evolver.population import merit
from emery.evolver.settings import settings
from emery.evolver.skills import live_source
from emery.proof.score import check_evaluator
from emery.proposers.protocol import Proposal
from emery.rpc.errors import Conflict, Invalid, Refusal
from emery.rpc.evolver import GetReadiness, Mutation, MutationView, Readiness, RequestMutation, Synthesise
from emery.runtime.database import Session
from emery.runtime.feature import Decision, Feature
from emery.runtime.store import Context
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop

COMBINED = 3
_PASSED = "parent_tool_id = $1 AND sandbox_status = 'passed' AND review_status <> 'rejected'"

requests = Feature()


@requests.act(RequestMutation)
async def request_mutation(context: Context[Workshop], command: RequestMutation) -> Decision[MutationView]:
    require_usable(command.evaluator)
    async with context.read() as session:
        parent = await live_source(session, command.skill)
    fields = command.model_dump(include={"goal", "evaluator", "agent_id"})
    return _admission(context, parent, [], command.code, prompt=command.mutation_prompt or "", **fields)


@requests.handle(GetReadiness)
async def get_readiness(tx: Tx, query: GetReadiness) -> Readiness:
    return await _readiness(tx, await live_source(tx, query.skill))


@requests.act(Synthesise)
async def synthesise(context: Context[Workshop], command: Synthesise) -> Decision[MutationView]:
    async with context.read() as session:
        live = await live_source(session, command.skill)
        readiness = await _readiness(session, live)
        if not readiness.ready:
            raise Conflict(
                f"Synthesis needs {readiness.needed} passed mutations, "
                f"and {live.name} has {readiness.passed_mutations}."
            )
        latest = "ORDER BY created_at DESC LIMIT $2"
        passed = await MUTATIONS.select(
            session, _PASSED, live.skill_id, settings().tries_remembered, then=latest
        )
    [((goal, evaluator), _)] = Counter((each.goal, each.evaluator) for each in passed).most_common(1)
    alike = [each for each in passed if (each.goal, each.evaluator) == (goal, evaluator)]
    # Gains over different versions can't be compared, so those over the live one come first.
    alike.sort(key=lambda each: (each.parent_version == live.version, merit(each)), reverse=True)
    prompt = "Combine the best of these versions."
    return _admission(
        context, live, alike[:COMBINED], None, goal=goal, evaluator=evaluator, prompt=prompt, agent_id=None
    )


def require_usable(evaluator: str | None) -> None:
    if evaluator and (fault := check_evaluator(evaluator)):
        raise Invalid(fault)


def _admission(
    context: Context[Workshop], parent: Source, parents: list[Mutation], code: str | None, **fields: Any
) -> Decision[MutationView]:
    # Only a model can read a prompt, and it is the last proposer when there is one.
    proposer = CALLER if code is not None else context.tools.proposers[-1].name

    async def admit(tx: Tx) -> MutationView | Refusal:
        refusal = await refusal_to_mutate(tx, "alpha_evolver", fields["agent_id"], proposer)
        if refusal is None:
            mutation = await create(tx, parent, parents, proposer=proposer, **fields)
            if code is not None:
                await record(tx, mutation, Proposal(code=code, reason="Sent by the caller."))
            return await view(tx, mutation.id)
        await tx.audit(parent.skill_id, "gate", "skipped", refusal.detail, fields["agent_id"])
        return refusal

    return admit


async def _readiness(session: Session, skill: Source) -> Readiness:
    sql = f"SELECT count(*) FROM mutations WHERE tenant_id = tenant() AND {_PASSED}"
    passed, needed = await session.fetchval(sql, skill.skill_id), settings().passes_for_synthesis
    return Readiness(skill=skill.name, passed_mutations=passed, needed=needed, ready=passed >= needed)
