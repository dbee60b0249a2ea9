"""The third act: a slow tool gets a proven, faster version, and a plausible but wrong one is refuted."""

import uuid

from emery.cli.demo.clerk import Clerk
from emery.cli.demo.stage import Stage
from emery.cli.failures import fail
from emery.cli.render import diff_text, evidence_text, iteration_text
from emery.events.values import Json, JsonObject
from emery.rpc.evolver import Experiment, MutationView

NAME = "unique_accounts"
SLOW = '''\
def unique_accounts(accounts: list[int]) -> list[int]:
    """Each account once, in the order of its first payment."""
    seen = []
    for account in accounts:
        if account not in seen:
            seen.append(account)
    return seen
'''
PLAUSIBLE = '''\
def unique_accounts(accounts: list[int]) -> list[int]:
    """Each account once, in the order of its first payment."""
    return sorted(set(accounts))
'''
CASES = [
    {"input": {"accounts": accounts}, "expected": list(dict.fromkeys(accounts))}
    for accounts in ([], [4], [1, 1, 2], [3, 5, 5, 8], [2, 7, 7, 7, 9], [10, 11, 11, 12])
]
A_DAY = {"accounts": [payment * 7919 % 3001 for payment in range(4000)]}
SLOW_SECONDS = 0.01
STACK_SETTINGS = {"EMERY_SLOW_SECONDS": str(SLOW_SECONDS), "EMERY_EXPERIMENT_ITERATIONS": "1"}
"""So that nobody has to sit through calls of 5 s, or through tries after the first."""


async def improve_a_slow_tool(stage: Stage) -> None:
    stage.heading("A plausible change is refuted")
    skill = {"name": NAME, "code": SLOW, "entry_point": NAME, "cases": CASES}
    await stage.call("POST", "/v1/skills", skill)
    stage.say("The agent has a tool that is right, but slow:")
    stage.code(SLOW)
    stage.say(f"The demo submits a faster version, which passes all {len(CASES)} of its cases:\n")
    change = await stage.call("POST", "/v1/mutations", {"skill": NAME, "goal": "speed", "code": PLAUSIBLE})
    if (await _show(stage, change["id"])).sandbox_status != "failed":
        fail("The wrong change wasn't refuted.")

    stage.heading("A slow tool gets faster")
    before = await _report_slow_call(stage)
    winner = await _show(stage, await _best_mutation(stage))
    approved = await stage.call("POST", f"/v1/mutations/{winner.id}/approve")
    stage.say(f"\nPromoted: the demo approves it, and {NAME} {approved['version']} is live.", "bold")
    after = await _invoke(stage)
    stage.outcome(
        after["result"] == before["result"],
        f"The same call now takes {after['execution_seconds']:.3f} s, in place of {before['execution_seconds']:.3f} s.",
    )


async def _invoke(stage: Stage) -> Json:
    return await stage.call("POST", f"/v1/skills/{NAME}/invoke", {"input": A_DAY})


async def _report_slow_call(stage: Stage) -> Json:
    await stage.call("PUT", f"/v1/agents/{Clerk.id}", {"maturity": "autonomous"})
    call = await _invoke(stage)
    report: JsonObject = {
        "execution_id": uuid.uuid4().hex,
        "agent_id": Clerk.id,
        "skill_name": NAME,
        "execution_seconds": call["execution_seconds"],
        "success": True,
        "input": A_DAY,
    }
    await stage.call("POST", "/v1/events/skill-executions", report)
    stage.say(
        f"An admin makes the agent autonomous. It reports a call on {len(A_DAY['accounts']):,} payments that "
        f"took {call['execution_seconds']:.3f} s. The demo counts {SLOW_SECONDS} s as slow; the default is 5 s."
    )
    return call


async def _best_mutation(stage: Stage) -> str:
    def ended(page: Json) -> Json:
        if not page["items"]:
            fail("The report started no experiment.")
        return next((each for each in page["items"] if each["ended_at"]), None)

    found = await stage.wait_for(f"/v1/experiments?skill={NAME}", ended, "Looking for a faster version")
    experiment = Experiment.model_validate(found)
    stage.console.print(
        "\nThat starts an experiment:", *map(iteration_text, experiment.progress), "", sep="\n"
    )
    return experiment.best_mutation_id or fail(experiment.reason or "")


async def _show(stage: Stage, mutation_id: str) -> MutationView:
    def judged(mutation: Json) -> Json:
        return mutation["sandbox_status"] != "pending" and mutation

    mutation = MutationView.model_validate(
        await stage.wait_for(f"/v1/mutations/{mutation_id}", judged, "Proving")
    )
    evidence = mutation.evidence or fail(mutation.execution_error or "")
    stage.console.print(diff_text(mutation.diff), "", evidence_text(evidence, NAME), sep="\n")
    return mutation
