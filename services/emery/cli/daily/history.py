"""`emery lineage` and `emery audit`."""

from contextlib import suppress
from typing import Annotated

import typer

from emery.cli.daily.common import AsJson, Limit, collect, connected, print_json, print_table
from emery.client import EmeryError


def lineage(
    id: Annotated[str, typer.Argument(help="An id, a skill's name or NAME@VERSION.")], as_json: AsJson = False
) -> None:
    """Show where something came from, and what came of it."""
    with connected() as emery:
        family = emery.lineage(id)
    if as_json:
        return print_json(family)
    steps = [(-each.depth, each) for each in family.ancestors] + [
        (each.depth, each) for each in family.descendants
    ]
    rows = [
        (f"{depth:+}" if depth else "this", node.kind, node.id, node.status, node.fitness_score, node.label)
        for depth, node in sorted([*steps, (0, family.node)], key=lambda step: step[0])
    ]
    return print_table(["step", "kind", "id", "status", "fitness", "what"], rows, "")


def audit(
    subject: Annotated[str | None, typer.Option(help="Only decisions about this id or skill's name.")] = None,
    agent: Annotated[str | None, typer.Option(help="Only decisions about this agent.")] = None,
    result: Annotated[str | None, typer.Option(help="success, skipped, rejected or failed.")] = None,
    limit: Limit = 30,
    as_json: AsJson = False,
) -> None:
    """Show the latest decisions, which include why nothing happened."""
    with connected() as emery:
        if subject:
            with suppress(EmeryError):
                subject = emery.skill(subject).id
        decisions = collect(emery.audit, limit, subject=subject, agent_id=agent, result=result)
    if as_json:
        return print_json(decisions)
    rows = [(each.time, each.subject, each.phase, each.result, each.reason) for each in reversed(decisions)]
    hint = " `emery lineage` lists the candidates and mutations, which have their own." if subject else ""
    return print_table(
        ["time", "subject", "phase", "result", "reason"], rows, f"No decision was found.{hint}"
    )
