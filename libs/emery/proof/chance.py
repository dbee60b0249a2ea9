"""Finds code whose results may differ from one run to the next."""

import ast
import re

from emery.proof.syntax import BadModule, outside_names, parse, walk

RANDOM = re.compile(r"(random|secrets|numpy\.random)\.\w|uuid\.uuid[147]$|os\.(urandom|getrandom|getpid)$")
CLOCK = re.compile(
    r"time\.(time|monotonic|perf_counter|process_time|thread_time|clock_gettime)(_ns)?$"
    r"|datetime\.\w+\.(now|utcnow|today)$|timeit\.default_timer$"
)
NOW_BY_DEFAULT = {"localtime": 0, "gmtime": 0, "ctime": 0, "asctime": 0, "strftime": 1}
"""Functions of `time` that read the clock when they have this many arguments."""


def asks_a_model(code: str) -> bool:
    try:
        return "emery_relay" in code and any(
            name.split(".")[0] == "emery_relay" for name in outside_names(code)
        )
    except BadModule:
        return False


def source_of_chance(code: str) -> str | None:
    """Such as "random numbers (random.choice)"."""
    if asks_a_model(code):
        return "a model (emery_relay)"
    names = outside_names(code)
    for name in sorted(names):
        if RANDOM.match(name):
            return f"random numbers ({name})"
        if CLOCK.match(name):
            return f"the time ({name})"
    for node in walk(parse(code).tree):
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name(), name), arguments):
                if NOW_BY_DEFAULT.get(name) == len(arguments) and f"time.{name}" in names:
                    return f"the time (time.{name})"
    return None
