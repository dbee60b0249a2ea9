"""How many subtly wrong programs the comparison refutes, and whether it refutes harmless rewrites.

    python benchmarks/near_misses.py near_misses.jsonl [--only wrong|harmless] [--seed N] [--limit N]

A line holds `entry_point`, `correct`, `examples` and `wrong`. Each counterexample is run again on both programs.
"""

import argparse
import ast
import asyncio
import json
import time
from collections import Counter
from pathlib import Path
from statistics import median

from emery.events.values import Case
from emery.proof.cases import split_cases
from emery.proof.claim import Claim
from emery.proof.prove import prove
from emery.proof.settings import ProofSettings
from emery.sandbox.native import NativeSandbox
from emery.sandbox.protocol import Run


class SwapBranches(ast.NodeTransformer):
    def visit_If(self, node):
        self.generic_visit(node)
        return ast.If(ast.UnaryOp(ast.Not(), node.test), node.orelse or [ast.Pass()], node.body)


class NameResults(ast.NodeTransformer):
    def visit_Return(self, node):
        return ast.parse(
            f"the_result = {ast.unparse(node.value or ast.Constant(None))}\nreturn the_result"
        ).body


def harmless_rewrite(code):
    return ast.unparse(NameResults().visit(SwapBranches().visit(ast.parse(code))))


async def really_differs(sandbox, claim, example):
    """By plain calls, apart from the proof's instruments."""
    seen = []
    for code in (claim.parent, claim.code):
        script = f"{code}\nresult = repr({example.telling.call})" if example.telling else code
        run = Run(code=script, inputs=[{}], call_timeout=5)
        if not example.telling:
            run = run.model_copy(update={"entry_point": claim.entry_point, "inputs": [example.input]})
        [call] = (await sandbox.run(run)).calls
        seen.append((call.status, repr(call.result), (call.error or "").partition(":")[0]))
    if seen[0] == seen[1]:
        print(f"{claim.entry_point} doesn't differ in plain calls: {example.telling}")
    return seen[0] != seen[1]


async def judge(sandbox, task, code, settings):
    shown, withheld = split_cases([Case(**each) for each in task["examples"]])
    claim = Claim(
        goal="refactor",
        code=code,
        entry_point=task["entry_point"],
        parent=task["correct"],
        shown=shown,
        withheld=withheld,
    )
    started = time.perf_counter()
    evidence = await prove(claim, sandbox, settings)
    seconds = time.perf_counter() - started
    example = evidence.counterexample
    return evidence, seconds, bool(example) and await really_differs(sandbox, claim, example)


async def report(sandbox, name, trials, wanted, settings):
    outcomes = []
    for task, code in trials:
        evidence, _, _ = outcome = await judge(sandbox, task, code, settings)
        outcomes.append(outcome)
        if evidence.verdict != wanted:
            print(f"{task['entry_point']} should be {wanted}: {evidence.reason}", flush=True)
    found, times, differs = zip(*outcomes, strict=True)
    verdicts = Counter(evidence.verdict for evidence in found)
    print(f"{len(found)} {name}: {dict(verdicts)}; {sum(differs)} counterexamples really differ")
    print(
        f"  median {median(times):.2f} s, longest {max(times):.1f} s, "
        f"median {median(evidence.compared_inputs for evidence in found):.0f} inputs compared",
        flush=True,
    )


async def main(options):
    tasks = [json.loads(line) for line in options.tasks.read_text().splitlines()][: options.limit]
    settings = ProofSettings(seed=options.seed)
    async with NativeSandbox() as sandbox:
        if options.only != "harmless":
            wrong = [(task, code) for task in tasks for code in task["wrong"]]
            await report(sandbox, "wrong programs", wrong, "refuted", settings)
        if options.only != "wrong":
            harmless = [(task, harmless_rewrite(task["correct"])) for task in tasks]
            await report(sandbox, "harmless rewrites", harmless, "proven", settings)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("--only", choices=["wrong", "harmless"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=int)
    asyncio.run(main(parser.parse_args()))
