"""Makes a version ready to be changed: in its tree, and with what reviewers have accepted."""

import asyncio
from contextlib import suppress

from emery.events.evidence import Counterexample
from emery.evolver.material import Parent, Version
from emery.evolver.settings import settings
from emery.evolver.skills import SKILLS
from emery.proof.chance import asks_a_model
from emery.proof.claim import Claim
from emery.proof.observation import observe
from emery.proof.saving import RelayedSandbox
from emery.proof.settings import ProofSettings
from emery.proof.subject import LOAD_SECONDS, Subject
from emery.proof.verdicts import Inconclusive
from emery.rpc.errors import Invalid
from emery.runtime.relay import MeteredModel
from emery.runtime.repositories import tree_of
from emery.runtime.store import Context
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.artifact import Tree
from emery.sandbox.inside.loader import is_test_file
from emery.sandbox.packages import requirements_for
from emery.sandbox.protocol import Run, Sandbox

TEST_RUNNER = "pytest"


async def parent_from(context: Context[Workshop], version: Version) -> Parent:
    async with context.read() as session:
        accepted = (await SKILLS.get(session, version.skill_id)).accepted
    sandbox, tree = await sandbox_for(context), await tree_of(context, version.repository)
    tree = tree and _able_to_test(tree, sandbox.allowance.packages)
    parent = Parent(**dict(version), tree=tree, accepted=accepted)
    return parent.model_copy(
        update={"counterexamples": await _not_accepted(parent, sandbox, context.tools.proof)}
    )


async def bench_for(
    context: Context[Workshop], version: Version, subject: str, proof: ProofSettings
) -> tuple[Sandbox, ProofSettings]:
    """A skill that asks a model is judged with the metered relay, and with time for the model to answer."""
    sandbox = await sandbox_for(context)
    if not await asyncio.to_thread(asks_a_model, version.code):
        return sandbox, proof
    seconds = settings().model_call_seconds
    patient = proof.model_copy(update={"call_timeout": seconds, "run_timeout": 10 * seconds})
    return RelayedSandbox(sandbox, MeteredModel(context, subject, settings().proof_tokens)), patient


async def why_it_wont_load(context: Context[Workshop], parent: Parent, subject: str) -> str | None:
    """Every edit of such a parent would fail as it does, and hide the cause."""
    sandbox, _ = await bench_for(context, parent, subject, context.tools.proof)
    try:
        error = (await sandbox.run(Run(**dict(parent.artifact), timeout=LOAD_SECONDS))).error
    except Inconclusive as why:
        error = str(why)
    return error and f"{parent.name} {parent.version} doesn't load: {error.rstrip('.')}."


def _able_to_test(tree: Tree, allowed: list[str]) -> Tree:
    """Where the allowance has no pytest, the evidence notes that the tests couldn't be run."""
    if any(path.endswith(".py") and is_test_file(path) for path in tree.files.contents):
        with suppress(Invalid):
            requirements_for(allowed, [TEST_RUNNER])
            return tree.model_copy(update={"requirements": [*tree.requirements, TEST_RUNNER]})
    return tree


async def _not_accepted(parent: Parent, sandbox: Sandbox, proof: ProofSettings) -> list[Counterexample]:
    """A condition is the tenant's code, so the sandbox says which counterexamples it covers."""
    found = parent.counterexamples
    if not (found and parent.accepted):
        return found
    try:
        subject = await Subject.of(Claim(**dict(parent), goal="refactor", parent=parent.code), sandbox)
    except Inconclusive:
        return found
    calls = [subject.call_of(each.input) for each in found]
    seen = await observe(sandbox, parent.artifact, calls, subject.options | {"seconds": proof.call_timeout})
    return [each for each, observed in zip(found, seen, strict=True) if not observed.accepted]
