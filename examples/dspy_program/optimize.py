"""Optimises triage.py with GEPA, through a running `emery up` that has a model.

It is sized for a small local model: under 40 short calls. The messages are model-written and model-labelled.
"""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import anthropic
import gepa

from emery.client import Emery
from emery.client.gepa import EmeryAdapter
from emery.llm.settings import ModelSettings

TRAIN = [
    {"message": "I was charged twice.", "team": "billing"},
    {"message": "My parcel is late.", "team": "shipping"},
    {"message": "I forgot my password.", "team": "account"},
    {"message": "The invoice total is wrong.", "team": "billing"},
    {"message": "The courier lost my box.", "team": "shipping"},
]
WITHHELD = [
    {"message": "Please refund my last payment.", "team": "billing"},
    {"message": "Why did the monthly fee go up?", "team": "billing"},
    {"message": "My card was declined.", "team": "billing"},
    {"message": "Where is my order?", "team": "shipping"},
    {"message": "It was delivered to the wrong door.", "team": "shipping"},
    {"message": "The tracking page never updates.", "team": "shipping"},
    {"message": "I can't log in.", "team": "account"},
    {"message": "How do I change my username?", "team": "account"},
    {"message": "Please delete my profile.", "team": "account"},
]
REFLECTION = """An assistant was given this instruction:
<curr_param>

Here is how it did:
<side_info>
Write a better instruction, in one or two sentences, that lists every valid answer. Reply with the instruction only."""


def metric(example, output):
    right = output["team"].strip().lower() == example["team"]
    return float(right), "Right." if right else f"Wrong. The valid answer is: {example['team']}"


def reflect(prompt):
    messages = [{"role": "user", "content": prompt}]
    reply = anthropic.Anthropic().messages.create(
        model=ModelSettings().name, max_tokens=200, messages=messages
    )
    return "".join(block.text for block in reply.content if block.type == "text")


def as_repository(folder):
    shutil.copytree(
        Path(__file__).parent, folder, ignore=shutil.ignore_patterns("optimize.py", "__pycache__")
    )
    for command in (
        "init -q",
        "add .",
        "-c user.name=Example -c user.email=example@localhost commit -qm Start",
    ):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder.as_uri()


with Emery() as emery, TemporaryDirectory() as scratch:
    adapter = EmeryAdapter(
        emery,
        metric,
        client_id=emery.connect_git(as_repository(Path(scratch, "triage"))).client_id,
        entry_point="triage.Triage",
        program_json_path="triage.json",
        input_keys=["message"],
        workers=1,
        timeout=600,
    )
    seed = adapter.seed_candidate()
    result = gepa.optimize(
        seed,
        TRAIN,
        adapter=adapter,
        reflection_lm=reflect,
        reflection_prompt_template=REFLECTION,
        reflection_minibatch_size=len(TRAIN),
        stop_callbacks=gepa.utils.MaxCandidateProposalsStopper(2),
    )
    for name, candidate in [("Before", seed), ("After", result.best_candidate)]:
        scores = adapter.evaluate(WITHHELD, candidate).scores
        print(f"{name}: {sum(scores):g} of {len(scores)} withheld examples, with {candidate['route']!r}")
    print(f"The best is on the branch {adapter.save(result.best_candidate).branch_name}.")
