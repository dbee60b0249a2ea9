"""`emery improve` with no case file and no model, on the functions that it offers in fresh clones.

    python -m benchmarks.improvements --python PYTHON [--offers N] CLONE:FOLDER ...

PYTHON has pytest and what the repositories need. After a success, plain pytest runs on the new branch.
"""

import argparse
import json
import re
import tempfile
from collections import Counter

from benchmarks.repositories import EMERY, clone, git, run

WHO = {f"GIT_{who}_{what}": "benchmark" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")}


def passing_tests(folder, python, branch):
    git(folder, "checkout", "-q", branch)
    command = [python, "-B", "-m", "pytest", "-q", "-rp", "-o", "addopts=", "-p", "no:cacheprovider"]
    command += ["-o", "python_files=test*.py *_test.py"]
    return set(re.findall(r"(?m)^PASSED (.+)", run(command, folder).output))


def try_offers(folder, package, options, cache):
    def improve(*arguments):
        command = [EMERY, "improve", *arguments, "--python", options.python, "--json"]
        return run(command, folder, timeout=1200, EMERY_CACHE_DIR=cache, ANTHROPIC_API_KEY="", **WHO)

    start = git(folder, "rev-parse", "HEAD").strip()
    before = passing_tests(folder, options.python, start)
    print(f"{folder.name} at {start[:8]}: {len(before)} tests pass", flush=True)
    for number, offer in enumerate(json.loads(improve(package).output)["functions"][: options.offers]):
        ran = improve(offer["function"], "--branch", branch := f"try-{number}")
        found = json.loads(ran.output) if ran.code in (0, 3) else {"tries": [], "proven": False}
        tries = [each["evidence"] for each in found["tries"] if each["evidence"]]
        outcome = "not proven" if tries else "nothing to try" if ran.code == 3 else "error"
        if found["proven"]:
            outcome = "proven" if before <= passing_tests(folder, options.python, branch) else "BREAKS A TEST"
            git(folder, "checkout", "-q", start)
        why = tries[-1]["reason"] if tries else " ".join(each["summary"] for each in found["tries"])
        print(
            f"  {offer['function']}: {outcome} in {ran.seconds:.0f} s, {len(tries)} tries. {why}", flush=True
        )
        yield outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repositories", nargs="+", metavar="CLONE:FOLDER")
    parser.add_argument("--python", required=True)
    parser.add_argument("--offers", type=int, default=5)
    options, outcomes = parser.parse_args(), Counter()
    for source, _, package in (each.rpartition(":") for each in options.repositories):
        with tempfile.TemporaryDirectory() as scratch:
            folder = clone(source, f"{scratch}/{source.rpartition('/')[2]}")
            outcomes.update(try_offers(folder, package, options, f"{scratch}/cache"))
    print(dict(outcomes))


if __name__ == "__main__":
    main()
