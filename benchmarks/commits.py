"""`emery prove` on real commits, and on an idle statement added to the same functions.

    python -m benchmarks.commits COMMITS.jsonl --clones FOLDER --python PYTHON [--crosshair]

A row has `repo`, `commit`, `path`, `function` and `kind` (`differs` or `rewrite`). FOLDER holds a clone of each
repository under its name. PYTHON has pytest and, for `--crosshair`, the package crosshair-tool.
"""

import argparse
import ast
import json
import tempfile
from collections import Counter
from pathlib import Path
from statistics import median

from benchmarks import crosshair
from benchmarks.repositories import EMERY, clone, git, passes, run
from emery.proof.syntax import entry_function, is_docstring


def prove(folder, row, python, cache):
    target = f"{row['path']}:{row['function']}"
    ran = run([EMERY, "prove", target, "--python", python, "--json"], folder, EMERY_CACHE_DIR=cache)
    failed = {"evidence": {"verdict": "error", "reason": f"exit code {ran.code}"}, "test": None}
    ruling = json.loads(ran.output)["functions"][0] if ran.code in (0, 3) else failed
    return ruling["evidence"], ruling["test"], ran


def with_an_idle_statement(source, name):
    function = entry_function(source, name)
    first = next((each for each in function.body if not is_docstring(each)), function.body[-1])
    line = min(each.lineno for each in [first, *getattr(first, "decorator_list", [])])
    lines = source.split("\n")
    lines.insert(line - 1, f"{' ' * first.col_offset}idle = 0")
    ast.parse(changed := "\n".join(lines))
    return changed


def judge(folder, row, options, cache):
    git(folder, "checkout", "-qf", f"{row['commit']}^")
    file = folder / row["path"]
    old, new = file.read_text(), git(folder, "show", f"{row['commit']}:{row['path']}")
    file.write_text(new)
    evidence, test, ran = prove(folder, row, options.python, cache)
    fails_now = test and not passes(options.python, folder, test)
    found = {"verdict": evidence["verdict"], "seconds": ran.seconds, "megabytes": ran.megabytes}
    found["why"] = (evidence.get("counterexample") or {}).get("telling") or evidence["reason"]
    file.write_text(old)
    found["has_test"] = bool(fails_now) and passes(options.python, folder, test)
    if options.crosshair:
        found["crosshair"] = crosshair.finds_a_real_difference(
            folder, row, old, new, options.python, ran.seconds
        )
    if not options.no_idle:
        # The parent is the same as before, so the calls of its tests are cached.
        file.write_text(with_an_idle_statement(old, row["function"]))
        evidence, _, ran = prove(folder, row, options.python, cache)
        found |= {"idle": evidence["verdict"], "idle_seconds": ran.seconds, "idle_megabytes": ran.megabytes}
        found |= {} if evidence["verdict"] == "proven" else {"idle_why": evidence["reason"]}
    return found


def report(results):
    for kind in ("differs", "rewrite"):
        rows = [each for each in results if each["kind"] == kind]
        working = sum(each["has_test"] for each in rows)
        print(
            f"{kind}: {len(rows)} commits, {dict(Counter(each['verdict'] for each in rows))}, {working} working tests"
        )
    print(f"time to a verdict: median {median(each['seconds'] for each in results):.1f} s")
    print(
        f"memory: at most {max(max(each['megabytes'], each.get('idle_megabytes', 0)) for each in results):.0f} MB"
    )
    if "idle" in results[0]:
        print(f"idle statement: {dict(Counter(each['idle'] for each in results))}")
        print(
            f"with the tests' calls cached: median {median(each['idle_seconds'] for each in results):.1f} s"
        )
    if "crosshair" in results[0]:
        ours, theirs = (sum(each[name] for each in results) for name in ("has_test", "crosshair"))
        print(f"real differences: Emery {ours}, crosshair diffbehavior {theirs}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("commits", type=Path)
    parser.add_argument("--clones", type=Path, required=True)
    parser.add_argument("--python", required=True)
    parser.add_argument("--crosshair", action="store_true")
    parser.add_argument("--no-idle", action="store_true")
    parser.add_argument("--only", nargs="*", help="the starts of commits' ids")
    options = parser.parse_args()
    rows = [json.loads(line) for line in options.commits.read_text().splitlines()]
    results = []
    for row in (each for each in rows if each["commit"].startswith(tuple(options.only or [""]))):
        with tempfile.TemporaryDirectory() as scratch:
            folder = clone(options.clones / row["repo"].partition("/")[2], f"{scratch}/repository")
            found = judge(folder, row, options, f"{scratch}/cache")
        results.append(row | found)
        rounded = {name: round(each, 1) if isinstance(each, float) else each for name, each in found.items()}
        print(
            row["commit"][:8],
            row["kind"],
            row["function"],
            json.dumps(rounded, ensure_ascii=False),
            flush=True,
        )
    report(results)


if __name__ == "__main__":
    main()
