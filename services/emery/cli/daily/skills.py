"""`emery skills`."""

import io
import json
import zipfile
from pathlib import Path
from typing import Annotated

import typer

from emery.cli.daily.common import AsJson, Limit, collect, connected, print_json, print_table, report
from emery.cli.failures import fail
from emery.cli.files import BadFile
from emery.cli.files.cases import read_cases
from emery.cli.files.signature import Signature
from emery.cli.render import plain, terminal
from emery.proof.syntax import BadModule
from emery.proof.verdicts import counted

skills = typer.Typer(help="Search, read, call, roll back and export skills.")


@skills.callback(invoke_without_command=True)
def search(
    context: typer.Context,
    query: Annotated[str | None, typer.Option("--search", "-q", help="Words to look for.")] = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """With no command, lists the live skills."""
    if context.invoked_subcommand:
        return None
    with connected() as emery:
        found = collect(emery.skills, limit, q=query)
    if as_json:
        return print_json(found)
    rows = [(each.name, each.version, each.origin.kind, each.description) for each in found]
    return print_table(["name", "version", "from", "description"], rows, "No skill was found.")


@skills.command()
def show(name: str, version: Annotated[str | None, typer.Option()] = None, as_json: AsJson = False) -> None:
    """A skill's code and its versions."""
    with connected() as emery:
        skill = emery.skill(name, version)
    if as_json:
        return print_json(skill)
    home = skill.repository
    title = f"{skill.name} {skill.version}" + (f": {home.path} at {home.commit[:12]}" if home else "")
    accepted = [plain(f"Accepted where `{each.when}`: {each.because}") for each in skill.accepted]
    terminal().print(plain(title, "bold"), plain(skill.code), *accepted, sep="\n\n")
    rows = [
        (
            each.version,
            "live" * (each.version == skill.live_version),
            each.created_at,
            each.origin.id or "registered",
        )
        for each in skill.versions
    ]
    return print_table(["version", "", "added", "from"], rows, "")


@skills.command()
def invoke(
    name: str, input: Annotated[str, typer.Argument(help="A JSON object.")] = "{}", as_json: AsJson = False
) -> None:
    """Call a skill in the sandbox, and print its result."""
    try:
        arguments = json.loads(input)
    except ValueError as error:
        raise typer.BadParameter(f"It isn't JSON: {error}.", param_hint="INPUT") from None
    with connected() as emery:
        invocation = emery.invoke(name, arguments)
    if as_json or invocation.status == "success":
        report(invocation, as_json, json.dumps(invocation.result, ensure_ascii=False))
    if invocation.status == "failed":
        fail(plain(invocation.error or "").plain)


@skills.command()
def rollback(
    name: str, version: Annotated[str | None, typer.Argument()] = None, as_json: AsJson = False
) -> None:
    """Make another version live: by default, the live one's parent."""
    with connected() as emery:
        skill = emery.roll_back(name, version)
    report(skill, as_json, f"{skill.name} {skill.version} is live.")


@skills.command("add-cases")
def add_cases(
    name: str,
    file: Annotated[Path, typer.Argument(help="Inputs with expected results: JSON, JSON Lines or CSV.")],
    as_json: AsJson = False,
) -> None:
    """Add cases that every later change must pass."""
    with connected() as emery:
        skill = emery.skill(name)
        try:
            cases = read_cases(file, Signature.of(skill.code, skill.entry_point))
        except (BadFile, BadModule) as fault:
            fail(str(fault))
        skill = emery.add_cases(name, cases)
    report(skill, as_json, f"{skill.name} has {counted(len(skill.cases), 'case')}.")


@skills.command()
def accept(
    name: str,
    when: Annotated[str, typer.Argument(help="A Python expression in the arguments, such as 'not items'.")],
    because: Annotated[str, typer.Option(help="Why, for the audit trail.")],
    as_json: AsJson = False,
) -> None:
    """Let changes behave unlike their parent on some calls. Later proofs don't raise the difference."""
    with connected() as emery:
        skill = emery.accept_difference(name, when, because)
    report(skill, as_json, f"A change to {skill.name} may now differ where `{when}`.")


@skills.command()
def export(folder: Annotated[Path, typer.Argument(file_okay=False)]) -> None:
    """Write skills and playbooks to a new or empty folder, in the Agent Skills format."""
    try:
        if folder.exists() and any(folder.iterdir()):
            fail(f"{folder} isn't empty, and nothing in it will be overwritten.")
        with connected() as emery, zipfile.ZipFile(io.BytesIO(emery.export_agent_skills())) as archive:
            archive.extractall(folder)
            typer.echo(
                f"Wrote {sum(name.endswith('/SKILL.md') for name in archive.namelist())} folders to {folder}."
            )
    except OSError as error:
        fail(f"Can't write to {folder}: {error.strerror}.")
