"""`crosshair diffbehavior` on one commit. A difference counts if it shows when both versions are really called."""

import re
import shutil
import subprocess
from pathlib import Path

from benchmarks.repositories import run

LEAST_SECONDS = 5
REPLAY = """
import importlib, itertools, operator, random, re, sys
module = importlib.import_module(sys.argv[1])
names = {**vars(module), "nan": float("nan"), "inf": float("inf")}
try:
    arguments = eval(f"dict{sys.argv[3]}", names)
except Exception:
    sys.exit()
import inspect
function = operator.attrgetter(sys.argv[2])(module)
seen = []
try:
    random.seed(0)
    bound = inspect.BoundArguments(inspect.signature(function), arguments)
    result = function(*bound.args, **bound.kwargs)
    for item in itertools.islice(result, 100) if hasattr(result, "__next__") else [result]:
        seen.append(item)
except Exception as error:
    seen.append(repr(error))
print(re.sub(r"0x[0-9a-f]+|_(old|new)\\b", "", repr([seen, arguments])))
"""


def finds_a_real_difference(folder, row, old, new, python, seconds):
    """It gets as long as Emery took, not counting its start, and never under `LEAST_SECONDS`."""
    package, _, inner = row["path"].partition("/")
    modules = []
    for name, source in (("old", old), ("new", new)):
        copy = Path(shutil.copytree(folder / package, folder / f"{package}_{name}"))
        (copy / inner).write_text(source)
        for file in copy.rglob("*.py"):
            file.write_text(
                re.sub(rf"(?m)^(\s*(?:from|import) ){package}\b", rf"\1{copy.name}", file.read_text())
            )
        modules.append(f"{copy.name}.{inner.removesuffix('.py').replace('/', '.')}")
    try:
        limit = str(max(LEAST_SECONDS, seconds))
        targets = [f"{each}.{row['function']}" for each in modules]
        command = [
            python,
            "-B",
            "-m",
            "crosshair",
            "diffbehavior",
            *targets,
            "--per_condition_timeout",
            limit,
        ]
        command += ["--max_uninteresting_iterations", "1000000"]
        given = re.findall(
            r"(?m)^Given: (\(.*\)),$", run(command, folder, timeout=3 * float(limit) + 20).output
        )
        return any(
            len({_replay(folder, python, each, row["function"], one) for each in modules}) > 1
            for one in given
        )
    finally:
        for each in modules:
            shutil.rmtree(folder / each.partition(".")[0])


def _replay(folder, python, module, function, arguments):
    command = [python, "-B", "-c", REPLAY, module, function, arguments]
    try:
        return subprocess.run(command, cwd=folder, capture_output=True, timeout=5).stdout
    except subprocess.TimeoutExpired:
        return b"no end"
