"""What a proposer is told about a change, and what the proof is given."""

from random import Random

from emery.events.values import Goal
from emery.evolver.material import Parent, cases_for
from emery.proof.claim import Claim
from emery.proof.feedback import feedback
from emery.proof.heavy import grow_heavy
from emery.proof.settings import ProofSettings
from emery.proof.values import key
from emery.proposers.protocol import Attempt, Task
from emery.rpc.evolver import Mutation
from emery.sandbox.protocol import Sandbox

GROWN_INPUTS = 3
GROWN_SECONDS = 0.005


async def task_for(
    version: Parent,
    parents: list[Mutation],
    earlier: list[Mutation],
    settings: ProofSettings,
    sandbox: Sandbox,
    *,
    goal: Goal,
    wish: str,
    evaluator: str | None,
) -> Task:
    shown, withheld = await cases_for(version, goal, settings, sandbox)
    hidden = {key(case.input) for case in withheld}
    parent, *mates = [each.mutated_code or "" for each in parents] or [version.code]
    return Task(
        goal=goal,
        entry_point=version.entry_point,
        description="\n".join(filter(None, [version.description, wish])),
        parent=parent,
        mates=mates,
        tree=version.tree,
        shown=shown,
        workload=[each for each in version.workload if key(each) not in hidden],
        evaluator=evaluator,
        attempts=[
            Attempt(proposer=each.proposer, code=each.mutated_code, feedback=_feedback(each))
            for each in earlier
            if each.evidence or each.tokens is not None
        ],
    )


async def with_work_to_time(task: Task, version: Parent, sandbox: Sandbox) -> Task:
    """Cases are too small to show where the time goes. With no workload, one is grown from those shown.

    In a repository, search takes its work from the tests.
    """
    if task.goal != "speed" or task.workload or task.tree or not task.shown:
        return task
    claim = Claim(**dict(version) | {"workload": []}, goal="speed", parent=version.code, shown=task.shown)
    grown = await grow_heavy(claim, version.code, sandbox, Random(0), GROWN_SECONDS, GROWN_INPUTS)
    return task.model_copy(update={"workload": grown})


async def claim_for(mutation: Mutation, version: Parent, settings: ProofSettings, sandbox: Sandbox) -> Claim:
    """Always against the version, even if it was written from another mutation: that is what it would replace."""
    shown, withheld = await cases_for(version, mutation.goal, settings, sandbox)
    return Claim(
        goal=mutation.goal,
        code=mutation.mutated_code or "",
        entry_point=version.entry_point,
        parent=version.code,
        shown=shown,
        withheld=withheld,
        workload=version.workload,
        input_schema=version.input_schema,
        evaluator=mutation.evaluator,
        tree=version.tree,
        accepted=version.accepted,
    )


def _feedback(mutation: Mutation) -> str:
    if mutation.review_status == "rejected":
        return "A reviewer rejected it."  # Their reason may quote a withheld case.
    if mutation.evidence is None:
        return mutation.summary
    told = feedback(mutation.evidence)
    return f"{told} Do better still." if mutation.is_proven else told
