"""The precision and recall of profile patches, and the share of trajectories that give a case.

    python -m benchmarks.experience --replies FOLDER

It asks the model what the services would, and puts its answers through their checks.
"""

import argparse
import asyncio
import os
import re
from collections import defaultdict
from contextlib import aclosing, suppress
from pathlib import Path

from benchmarks.recorder import Recorder
from benchmarks.trajectory_set import FILES, TRAJECTORIES
from emery.advisor.profiles.proposals import Background, weigh
from emery.advisor.profiles.reading import Signals, briefing
from emery.advisor.profiles.signals import MAX_SIGNALS
from emery.events.experience import PatchProposed, TaskDelimited
from emery.llm.model import Model
from emery.llm.prompts import PROMPTS
from emery.reflection.experience.transcripts import Lesson, Summary, is_short, reason_to_skip, transcript
from emery.rpc.errors import Refusal

MAX_REPLY_TOKENS = 200


def patches_from(signals, task, hints):
    patches = []
    for signal in signals[:MAX_SIGNALS]:
        with suppress(Refusal):
            fact = weigh(
                signal, task, Background(FILES, hints, [each.edit.new_text for each in patches]), "patch"
            )
            (patches if isinstance(fact, PatchProposed) else hints).append(fact)
    return patches


async def measure_patches(ask):
    hints, made, right, found, flagged = defaultdict(list), 0, 0, 0, 0
    for number, labelled in enumerate(TRAJECTORIES):
        said = [item.content for item in labelled.items if item.role == "user"]
        answer = await ask("signals", number, Signals, briefing(FILES, said))
        signals, agent = answer.signals if answer else [], labelled.agent or str(number)
        task = TaskDelimited(
            task_id="t", agent_id=agent, conversation_id=str(number), start=0, end=0, user_messages=said
        )
        lines = [patch.edit.new_text for patch in patches_from(signals, task, hints[agent])]
        good = [line for line in lines if labelled.patch and re.search(labelled.patch, line, re.IGNORECASE)]
        made, right, found = made + len(lines), right + len(good), found + bool(good)
        flagged += not labelled.patch and any(signal.kind in ("style", "rule") for signal in signals)
        print(f"{number:2} wanted {labelled.patch}, got {lines}")
    wanted = sum(bool(labelled.patch) for labelled in TRAJECTORIES)
    print(f"Patches: precision {right}/{made}, recall {found}/{wanted}")
    print(
        f"Before the checks, the model saw a wish in {flagged} of the {len(TRAJECTORIES) - wanted} with none."
    )


async def measure_cases(ask):
    worthy = {}
    for number, labelled in enumerate(TRAJECTORIES):
        if reason_to_skip(labelled.items):
            continue
        text = transcript(labelled.items)
        if not is_short(labelled.items) or (
            (verdict := await ask("lesson", number, Lesson, text)) and verdict.learned
        ):
            worthy[number] = text
    cases = {number for number, text in worthy.items() if await ask("case", number, Summary, text)}
    lessons = {number for number, labelled in enumerate(TRAJECTORIES) if labelled.lesson}
    print(
        f"Cases: {len(cases)}/{len(TRAJECTORIES)} trajectories, and {len(worthy) - len(cases)} unusable replies"
    )
    print(f"Of those with a lesson: {len(cases & lessons)}/{len(lessons)}")


async def main(folder):
    recorder = Recorder(folder, MAX_REPLY_TOKENS)
    os.environ.update(recorder.environment)
    async with aclosing(Model.from_environment()) as model:

        async def ask(prompt, number, shape, text):
            recorder.begin(f"{prompt}-{number}")
            return (await model.ask_for(shape, PROMPTS[prompt], text, show_schema=False)).value

        await measure_patches(ask)
        await measure_cases(ask)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replies", type=Path, required=True, help="where the model's replies are kept")
    asyncio.run(main(parser.parse_args().replies))
