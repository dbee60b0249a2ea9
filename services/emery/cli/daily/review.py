"""`emery review`: new skills and changes that wait for a decision."""

from typing import Annotated

import typer

from emery.cli.daily.common import AsJson, collect, connected, print_json, print_table, report
from emery.cli.render import diff_text, evidence_text, plain, terminal
from emery.rpc.evolver import MutationView
from emery.rpc.memento import Candidate
from emery.rpc.review import is_candidate

review = typer.Typer(help="List, read, approve and reject what Emery proposes.")


@review.callback(invoke_without_command=True)
def queue(context: typer.Context, as_json: AsJson = False) -> None:
    """With no command, lists what waits for a decision."""
    if context.invoked_subcommand:
        return None
    with connected() as emery:
        candidates = collect(emery.candidates, status="validated")
        mutations = [each for each in collect(emery.mutations, review_status="open") if each.can_be_approved]
    if as_json:
        return print_json({"candidates": candidates, "mutations": mutations})
    waiting = [(each.id, each.skill_name, "new skill", each.validation_result) for each in candidates]
    waiting += [(each.id, each.tool_name, each.goal, each.evidence) for each in mutations]
    rows = [(id, skill, goal, proof.verdict, proof.reason) for id, skill, goal, proof in waiting if proof]
    return print_table(["id", "skill", "goal", "verdict", "why"], rows, "Nothing waits for review.")


@review.command()
def show(id: str, as_json: AsJson = False) -> None:
    """The code or the diff, and the evidence."""
    with connected() as emery:
        change = emery.candidate(id) if is_candidate(id) else emery.mutation(id)
    if as_json:
        return print_json(change)
    if isinstance(change, Candidate):
        title = f"{change.skill_name}: a new skill, {change.validation_status}. {change.skill_description}"
        code, evidence = plain(change.generated_code or "There is no code."), change.validation_result
    else:
        title = f"{change.tool_name} {change.parent_version}: {change.goal}, {change.review_status}. {change.summary}"
        code, evidence = diff_text(change.diff), change.evidence
    verdict = evidence_text(evidence, change.entry_point) if evidence else "There is no verdict yet."
    return terminal().print(plain(title, "bold"), code, verdict, sep="\n\n")


@review.command()
def approve(
    id: str,
    rollout: Annotated[
        float | None, typer.Option(help="Send only this share of calls to a change, at first.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make it live."""
    with connected() as emery:
        if not is_candidate(id):
            mutation = emery.approve_mutation(id, rollout=rollout)
            report(mutation, as_json, _after_approval(mutation))
        elif rollout is None:
            candidate = emery.approve_candidate(id)
            report(candidate, as_json, f"{candidate.skill_name} is live.")
        else:
            raise typer.BadParameter(
                "A new skill has no live version to share calls with.", param_hint="--rollout"
            )


@review.command()
def reject(id: str, reason: Annotated[str | None, typer.Option()] = None, as_json: AsJson = False) -> None:
    """Turn it down. The reason goes in the audit trail."""
    with connected() as emery:
        rejected = (emery.reject_candidate if is_candidate(id) else emery.reject_mutation)(id, reason)
    report(rejected, as_json, f"Rejected {id}.")


def console(as_json: AsJson = False) -> None:
    """Print a link that signs in to the web console. It works for an hour."""
    with connected() as emery:
        link = emery.console_link()
    report(link, as_json, link.url)


def _after_approval(mutation: MutationView) -> str:
    if mutation.version is None:
        return mutation.review_note or "The approval is under way."
    return (
        f"{mutation.tool_name} {mutation.version} is {'live' if mutation.goes_live else 'being rolled out'}."
    )
