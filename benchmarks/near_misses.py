"""How many subtly wrong programs the comparison refutes, and whether it refutes harmless rewrites.

    python benchmarks/near_misses.py near_misses.jsonl [--seed N] [--limit N]

A line holds `entry_point`, `correct`, `examples` and `wrong`. Each counterexample is run again on both programs.
"""

import argparse
import ast
import asyncio
import json
import time
from pathlib import Path
from statistics import median

from emery.events.values import Case
from emery.proof.cases import matches, split_cases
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
    run = Run(code=claim.parent, entry_point=claim.entry_point, inputs=[example.input], call_timeout=5)
    [parent] = (await sandbox.run(run)).calls
    [child] = (await sandbox.run(run.model_copy(update={"code": claim.code}))).calls
    expected = parent.status == "returned" and matches(example.expected, parent.result)
    return expected and not (child.status == "returned" and matches(parent.result, child.result))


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


async def main(options):
    tasks = [json.loads(line) for line in options.tasks.read_text().splitlines()][: options.limit]
    settings = ProofSettings(seed=options.seed)
    wrong, harmless = [], []
    async with NativeSandbox() as sandbox:
        for task in tasks:
            trials = [(code, wrong, "refuted") for code in task["wrong"]]
            for code, outcomes, wanted in [*trials, (harmless_rewrite(task["correct"]), harmless, "proven")]:
                evidence, seconds, _ = outcome = await judge(sandbox, task, code, settings)
                outcomes.append(outcome)
                if evidence.verdict != wanted or seconds > 5:
                    print(
                        f"{task['entry_point']}, {seconds:.1f} s, should be {wanted}: {evidence.reason}",
                        flush=True,
                    )
    for name, outcomes in (("wrong programs", wrong), ("harmless rewrites", harmless)):
        verdicts = [evidence.verdict for evidence, _, _ in outcomes]
        counts = ", ".join(f"{verdicts.count(each)} {each}" for each in ("refuted", "unproven", "proven"))
        times = [seconds for _, seconds, _ in outcomes]
        print(f"{len(outcomes)} {name}: {counts}; median {median(times):.2f} s, longest {max(times):.1f} s")
    print(f"{sum(differs for _, _, differs in wrong)} counterexamples really differ")
    print(f"median inputs behind a harmless rewrite: {median(e.compared_inputs for e, _, _ in harmless):.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=int)
    asyncio.run(main(parser.parse_args()))
