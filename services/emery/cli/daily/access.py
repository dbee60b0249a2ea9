"""`emery tenants`, `keys`, `agents` and `settings`."""

import json
import os
from contextlib import suppress
from typing import Annotated

import typer

from emery.cli.daily.common import NOT_ALLOWED, AsJson, collect, connected, print_json, print_table, report
from emery.cli.failures import fail
from emery.client.connection import NotConnectedError, local_connection
from emery.events.tenants import AutoDev, Maturity, Role

tenants = typer.Typer(help="List and create tenants. Uses EMERY_ADMIN_KEY, else the local stack's.")
keys = typer.Typer(help="List, create and revoke the tenant's keys.")
agents = typer.Typer(help="List agents, and set their maturity.")


@tenants.callback(invoke_without_command=True)
def list_tenants(context: typer.Context, as_json: AsJson = False) -> None:
    if context.invoked_subcommand:
        return None
    with connected(_admin_key()) as emery:
        found = collect(emery.tenants)
    if as_json:
        return print_json(found)
    rows = [(tenant.id, tenant.created_at, tenant.name) for tenant in found]
    return print_table(["id", "created", "name"], rows, "There are no tenants.")


@tenants.command("create")
def create_tenant(name: str, as_json: AsJson = False) -> None:
    """Its key and webhook secret are shown only now."""
    with connected(_admin_key()) as emery:
        tenant = emery.create_tenant(name)
    fields = "\n".join(f"{field:15} {value}" for field, value in tenant)
    report(tenant, as_json, f"{fields}\n\nLearning is off. With this key, run `emery settings enabled=true`.")


@keys.callback(invoke_without_command=True)
def list_keys(context: typer.Context, as_json: AsJson = False) -> None:
    if context.invoked_subcommand:
        return None
    with connected() as emery:
        found = collect(emery.keys)
    rows = [(key.id, key.role, key.created_at, key.revoked_at, key.name) for key in found]
    if as_json:
        return print_json(found)
    return print_table(["id", "role", "created", "revoked", "name"], rows, "")


@keys.command("create")
def create_key(name: str, role: Annotated[Role, typer.Option()] = "report", as_json: AsJson = False) -> None:
    """Prints the key, which is shown only now."""
    with connected() as emery:
        key = emery.issue_key(name, role)
    report(key, as_json, key.api_key)


@keys.command("revoke")
def revoke_key(id: str, as_json: AsJson = False) -> None:
    with connected() as emery:
        report(emery.revoke_key(id), as_json, f"Revoked {id}.")


@agents.callback(invoke_without_command=True)
def list_agents(context: typer.Context, as_json: AsJson = False) -> None:
    if context.invoked_subcommand:
        return None
    with connected() as emery:
        found = collect(emery.agents)
    if as_json:
        return print_json(found)
    rows = [(agent.id, agent.maturity, agent.successful_tasks, agent.promoted_changes) for agent in found]
    return print_table(
        ["id", "maturity", "successful tasks", "promoted changes"], rows, "No agent has reported yet."
    )


@agents.command("set")
def set_maturity(id: str, maturity: Maturity, as_json: AsJson = False) -> None:
    """An intern gets new skills, and an autonomous agent better versions too."""
    with connected() as emery:
        report(emery.set_maturity(id, maturity), as_json, f"The maturity of {id} is {maturity}.")


def settings(
    changes: Annotated[
        list[str] | None, typer.Argument(help="NAME=VALUE, such as auto_promote=true.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show or change the tenant's switches and limits."""
    try:
        pairs = (change.removeprefix("auto_dev.").split("=") for change in changes or [])
        wanted = {name: json.loads(value.lower()) for name, value in pairs}
    except ValueError:
        raise typer.BadParameter("Write NAME=true, NAME=false or NAME=NUMBER.") from None
    known = AutoDev.model_fields
    if unknown := wanted.keys() - known:
        raise typer.BadParameter(f"There is no setting {min(unknown)}. Choose from {', '.join(known)}.")
    with connected() as emery:
        current = emery.change_settings(**wanted) if wanted else emery.settings()
    report(current, as_json, "\n".join(f"{name:31}{json.dumps(value)}" for name, value in current.auto_dev))


def _admin_key() -> str:
    if key := os.environ.get("EMERY_ADMIN_KEY"):
        return key.split(",")[0].strip()  # The gateway's variable holds several during a rotation.
    if "EMERY_URL" not in os.environ:
        with suppress(NotConnectedError):
            return local_connection().admin_key
    return fail("Set EMERY_ADMIN_KEY, or start a local stack with `emery up`.", NOT_ALLOWED)
