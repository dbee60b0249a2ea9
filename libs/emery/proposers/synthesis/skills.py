"""Lets a program call the tenant's live skills. They run in the sandbox, and the search sees only results."""

import ast
import asyncio
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, permutations

from emery.events.values import Json, JsonObject
from emery.proof.claim import Claim
from emery.proof.screen import screen
from emery.proof.syntax import entry_function
from emery.proposers.protocol import LiveSkill, Task
from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.inlining import inlined
from emery.proposers.synthesis.module import RESERVED, SkillCall
from emery.proposers.synthesis.scope import Scope
from emery.proposers.synthesis.search import as_row, on_rows, sample_of
from emery.proposers.synthesis.spelling import is_name
from emery.proposers.synthesis.terms import FAILED, Term, cheapest, evaluate
from emery.sandbox.protocol import Run, Sandbox

MAX_SKILLS = 8
MAX_SKILL_CHARACTERS = 30_000
MAX_CALLS = 3_000
MAX_BATCH_CHARACTERS = 1_000_000
COST = 3


@dataclass
class Tool:
    """A live skill, and the results that it has given."""

    skill: LiveSkill
    parameters: list[str]
    op: SkillCall
    results: dict[str, Json]


Batch = tuple[Tool, list[Term], dict[str, JsonObject]]


async def skill_calls(
    task: Task, probes: Sequence[JsonObject], sandbox: Sandbox, budget: Budget
) -> list[Term]:
    """Calls on the input and on pieces of it, then calls on what those return."""
    tools = await budget.spend(lambda: list(_tools(task)))
    calls: list[Term] = []
    for _ in range(min(len(tools), 2)):
        batches = await budget.spend(partial(list[Batch], _batches(tools, calls, task, probes, budget)))
        await asyncio.gather(*(_call(tool, inputs, sandbox) for tool, _, inputs in batches if inputs))
        calls += [term for _, terms, _ in batches for term in terms]
    return calls


async def _call(tool: Tool, inputs: dict[str, JsonObject], sandbox: Sandbox) -> None:
    code, entry_point = tool.skill.code, tool.skill.entry_point
    run = Run(code=code, entry_point=entry_point, inputs=list(inputs.values()), timeout=10, call_timeout=2)
    calls = (await sandbox.run(run)).calls
    tool.results.update({k: c.result for k, c in zip(inputs, calls, strict=True) if c.status == "returned"})


def _batches(
    tools: list[Tool], earlier: list[Term], task: Task, probes: Sequence[JsonObject], budget: Budget
) -> Iterator[Batch]:
    sample = sample_of(task.shown)
    scope = Scope([as_row(case.input) for case in sample], [case.expected for case in sample], budget)
    if earlier:
        arguments = [on_rows(call, scope.rows) for call in earlier if len(call.args) == 1]
    else:
        arguments = [*scope.leaves[:12], *scope.simple_texts[:20], *scope.numbers[:4]]
    arguments = cheapest(dict.fromkeys(term for term in arguments if FAILED not in term.values), 24)
    rows = [as_row(fields) for fields in [*(case.input for case in task.shown), *probes]]
    for tool in tools:
        terms, inputs, size = [], dict[str, JsonObject](), 0
        for args in _argument_lists(tool, [term for term in arguments if term.op is not tool.op]):
            if len(inputs) > MAX_CALLS or size > MAX_BATCH_CHARACTERS:
                break
            terms.append(Term(tool.op, args, (), COST + sum(arg.cost for arg in args)))
            for row in rows:
                budget.check()
                if FAILED not in (values := [evaluate(arg, row) for arg in args]):
                    inputs[key := json.dumps(values)] = dict(zip(tool.parameters, values, strict=True))
                    size += len(key)
        yield tool, terms, inputs


def _argument_lists(tool: Tool, arguments: list[Term]) -> list[tuple[Term, ...]]:
    """Fields named like the parameters come first."""
    named = [term for name in tool.parameters for term in arguments if term.op.name == name]
    choices = islice(permutations(dict.fromkeys([*named, *arguments]), len(tool.parameters)), 2000)
    return sorted(choices, key=lambda args: sum(arg.cost for arg in args))[:24]


def _tools(task: Task) -> Iterator[Tool]:
    wanted = _words(f"{task.description} {task.entry_point}")
    taken = {*RESERVED, task.entry_point, "fields", *(key for case in task.shown for key in case.input)}
    usable = [skill for skill in task.skills if len(skill.code) <= MAX_SKILL_CHARACTERS]
    usable.sort(key=lambda skill: -len(wanted & _words(f"{skill.name} {skill.description}")))
    for skill in usable[:MAX_SKILLS]:
        objection = screen(Claim(goal="create", code=skill.code, entry_point=skill.entry_point))
        if not objection and (tool := _tool(skill, taken)):
            taken |= tool.op.skill.names
            yield tool


def _tool(skill: LiveSkill, taken: set[str]) -> Tool | None:
    function = entry_function(skill.code, skill.entry_point)
    signature = function.args
    parameters = [arg.arg for arg in signature.args[: len(signature.args) - len(signature.defaults)]]
    parameters += [a.arg for a, d in zip(signature.kwonlyargs, signature.kw_defaults, strict=True) if not d]
    parameters = parameters or [arg.arg for arg in signature.args[:1]]
    if not parameters or not is_name(skill.entry_point) or not (copy := inlined(skill, taken)):
        return None
    wait = "await " if isinstance(function, ast.AsyncFunctionDef) else ""
    code = f"{wait}{copy.function}({', '.join(f'{parameter}={{{i}}}' for i, parameter in enumerate(parameters))})"
    results: dict[str, Json] = {}
    op = SkillCall(code, lambda *values: results[json.dumps(values)], COST, "result", skill=copy)
    return Tool(skill, parameters, op, results)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]{3,}", text[:2000].lower()))
