"""`emery demo`: a stack of its own, and an example agent that uses it over HTTP like any other."""

import os

import typer

from emery.cli.demo.improving import STACK_SETTINGS, improve_a_slow_tool
from emery.cli.demo.learning import learn_missing_skills
from emery.cli.demo.outcomes import follow_outcomes
from emery.cli.demo.repository import improve_a_package
from emery.cli.demo.stage import Stage
from emery.cli.failures import needs_server
from emery.cli.stacks import run_with_stack

ACTS = [
    improve_a_package,
    learn_missing_skills,
    improve_a_slow_tool,
    follow_outcomes,
]


def demo() -> None:
    """Watch a method get faster and an agent get a skill. Needs no key, and leaves nothing behind."""
    if not run_with_stack(_play()):
        raise typer.Exit(130)


async def _play() -> None:
    with needs_server():
        from emery.embedded.stack import temporary_stack

    typer.echo("Starting Kafka, PostgreSQL and Emery's seven services in a temporary folder.")
    os.environ.update(STACK_SETTINGS)
    async with temporary_stack() as connection, Stage.open(connection) as stage:
        for act in ACTS:
            await act(stage)
        stage.heading("Next")
        stage.say(
            "`emery up` starts a stack that keeps its data. The README shows how to connect your own agent."
        )
