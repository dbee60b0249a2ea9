"""The second act: repeated failures become a proven, live skill."""

import os

from emery.cli.demo.clerk import PHONES, VOLUMES, Chore, Clerk
from emery.cli.demo.stage import Stage
from emery.cli.failures import fail
from emery.events.values import Json


async def learn_missing_skills(stage: Stage) -> None:
    clerk = Clerk(stage)
    stage.heading("An agent fails on messy records")
    done = await clerk.work(PHONES, PHONES.tidy, quietly=True)
    agent = await stage.call("GET", f"/v1/agents/{clerk.id}")
    stage.say(
        f"The agent handles {done} tidy records, which makes it an {agent['maturity']}. Then come these:"
    )
    if not await _learn(stage, clerk, PHONES):
        fail("The agent didn't learn its task.")

    if os.environ.get("ANTHROPIC_API_KEY"):
        stage.heading("A task that needs a model")
        await _learn(stage, clerk, VOLUMES)
    else:
        stage.say(
            "\nWith ANTHROPIC_API_KEY set, the demo also learns a skill that search can't reach.", "dim"
        )


async def _learn(stage: Stage, clerk: Clerk, chore: Chore) -> bool:
    await clerk.work(chore, chore.messy)

    def pattern_in(page: Json) -> Json:
        mine = (each for each in page["items"] if each["task_description"] == chore.description)
        return next((each for each in mine if each["failures"] == len(chore.messy)), None)

    def candidate_in(page: Json) -> Json:
        mine = (each for each in page["items"] if each["pattern_id"] == pattern["id"])
        complete = (
            each for each in mine if len(each["shown_cases"] + each["withheld_cases"]) == len(chore.messy)
        )
        return next((each for each in complete if each["validation_status"] != "pending"), None)

    pattern = await stage.wait_for("/v1/patterns", pattern_in, "Looking for a pattern")
    stage.say(
        f"\nPattern: {pattern['failures']} similar failures with {pattern['error_kind']}, "
        f"gap score {pattern['gap_score']:.2f}.",
        "bold",
    )
    candidate = await stage.wait_for("/v1/candidates", candidate_in, "Writing and proving a skill")
    _show(stage, candidate)
    if candidate["validation_status"] != "validated":
        return False

    promoted = await stage.call("POST", f"/v1/candidates/{candidate['id']}/approve")
    stage.say(
        f"Promoted: the demo approves it as a reviewer would, and {promoted['skill_name']} is live.", "bold"
    )
    stage.say("\nThe agent finds the skill and meets records that nobody has seen:")
    return await clerk.work(chore, chore.unseen) == len(chore.unseen)


def _show(stage: Stage, candidate: Json) -> None:
    for attempt in candidate["tries"]:
        if attempt["code"] and attempt["code"] == candidate["generated_code"]:
            stage.say(f"Generated code, from the {attempt['proposer']} proposer:", "bold")
            stage.code(attempt["code"])
        else:
            stage.say(f"  {attempt['proposer']}: {(attempt['evidence'] or attempt)['reason']}", "dim")
    evidence = candidate["validation_result"]
    stage.say(f"Evidence: {evidence['verdict']}. {evidence['reason']}", "bold")
