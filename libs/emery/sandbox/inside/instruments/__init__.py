"""Ways to run an artifact other than a plain call. Each takes the one `Loader`, and then an input at a time."""

from collections.abc import Callable
from typing import Any

from emery.sandbox.inside.instruments.hints import Hints
from emery.sandbox.inside.instruments.observer import Observer
from emery.sandbox.inside.instruments.profiler import LineProfiler
from emery.sandbox.inside.instruments.stopwatch import Stopwatch
from emery.sandbox.inside.instruments.suite import Suite
from emery.sandbox.inside.instruments.trials import Trials
from emery.sandbox.inside.values import json_form as json_form  # A cell can import no more of the guest.

INSTRUMENTS: dict[str, Callable[..., Any]] = {
    "hints": Hints,
    "observer": Observer,
    "profiler": LineProfiler,
    "stopwatch": Stopwatch,
    "suite": Suite,
    "trials": Trials,
}
