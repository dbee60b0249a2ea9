"""`emery doctor`: checks each part by using it, and says what to do about those that fail."""

import asyncio
import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Literal

import typer

from emery.cli.daily.common import AsJson, collect, print_json, print_table
from emery.client import Emery, EmeryError, NotConnectedError
from emery.events.values import Value

Finding = tuple[Literal["ok", "note", "failed"], str]


class Check(Value):
    name: str
    status: str
    detail: str


def doctor(as_json: AsJson = False) -> None:
    """Check this machine and the running Emery. Exits with 1 if a check fails."""
    with Emery(retries=0, timeout=30) as emery:
        checks = list(_checks(emery))
    if as_json:
        print_json(checks)
    else:
        print_table(["check", "status", "detail"], [dict(check).values() for check in checks], "")
    raise typer.Exit(any(check.status == "failed" for check in checks))


def _checks(emery: Emery) -> Iterator[Check]:
    yield _check("install", _install)
    yield _check("model", _model)
    yield (gateway := _check("gateway", lambda: _learning(emery)))
    if gateway.status == "failed":
        return
    reads: dict[str, Callable[..., object]] = {
        "reflection": emery.patterns,
        "memento": emery.skills,
        "evolver": emery.experiments,
        "fitness": emery.rollouts,
        "advisor": emery.audit,
    }
    for name, read in reads.items():
        yield _check(name, partial(_answers, read))
    yield _check("sandbox", lambda: _sandbox(emery))
    yield _check("agents", lambda: _agents(emery))


def _check(name: str, look: Callable[[], Finding]) -> Check:
    try:
        status, detail = look()
    except (EmeryError, NotConnectedError) as error:
        status, detail = "note" if getattr(error, "status", None) == 403 else "failed", str(error)
    return Check(name=name, status=status, detail=detail)


def _install() -> Finding:
    if all(find_spec(package) for package in ("aiokafka", "jgo", "rattler")):
        return "ok", "The client, the services and what `emery up` needs are installed."
    return "note", "`emery up` needs the extra `all`, which isn't installed. The client is."


def _model() -> Finding:
    if not os.environ.get("ANTHROPIC_API_KEY") or not find_spec("anthropic"):
        return (
            "note",
            "A stack started from here has only the search proposer. ANTHROPIC_API_KEY adds a model.",
        )
    from emery.llm.model import Model
    from emery.rpc.errors import Unavailable

    async def greet(model: Model) -> Finding:
        try:
            reply = await asyncio.wait_for(model.ask("", "Say OK.", max_tokens=5), 30)
        except (Unavailable, TimeoutError) as error:
            return "failed", str(error) or "The model gave no answer in 30 s."
        finally:
            await model.aclose()
        return (
            ("ok", f"{reply.usage.model} answers.") if reply.usage.total else ("failed", str(reply.problem))
        )

    model = Model.from_environment()
    return asyncio.run(greet(model)) if model else ("failed", "ANTHROPIC_API_KEY is blank.")


def _learning(emery: Emery) -> Finding:
    if emery.settings().auto_dev.enabled:
        return "ok", f"{emery.connection.url} takes the key, and learning is on."
    return "note", "Learning is off for this tenant. Turn it on with `emery settings enabled=true`."


def _answers(read: Callable[..., object]) -> Finding:
    read(limit=1)
    return "ok", "It answers, and has caught up with the log."


def _sandbox(emery: Emery) -> Finding:
    execution = emery.execute("result = 6 * 7")
    if execution.result != 42:
        return "failed", f"A trivial run went wrong: {execution.error}"
    if execution.environment == "subprocess":
        return "note", "Code runs in the subprocess backend, which doesn't isolate it."
    return "ok", f"Code runs in the {execution.environment} backend."


def _agents(emery: Emery) -> Finding:
    agents = collect(emery.agents, 1000)
    if students := [agent.id for agent in agents if agent.maturity == "student"]:
        return "note", f"Students get no skills: {', '.join(students[:5])}. See `emery agents set ID intern`."
    return ("ok", "Every agent can get new skills.") if agents else ("note", "No agent has reported yet.")
