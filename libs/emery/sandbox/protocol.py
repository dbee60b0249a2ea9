"""What a sandbox is asked to run, and what it reports."""

from collections.abc import Awaitable, Callable
from typing import Literal, Protocol

from pydantic import Field

from emery.events.values import Json, JsonObject, Value
from emery.sandbox.artifact import Artifact
from emery.sandbox.snapshot import Snapshot

Relay = Callable[[Json], Awaitable[Json]]
"""Answers the code's `emery_relay.ask(request)`. If it raises, the run is stopped and the error passes on."""


class Instrument(Value):
    """Another way to run the artifact than a plain call: one of `emery.sandbox.inside.instruments`."""

    name: Literal["hints", "observer", "profiler", "stopwatch", "suite", "trials"]
    options: JsonObject = {}


class Run(Artifact):
    """One fresh process loads `code`, then calls `entry_point(**input)` for each input in turn.

    With no entry point, the code runs once as a script, with the first input as the global `input_params`.
    """

    inputs: list[JsonObject] = []
    timeout: float = 60
    """Seconds for the whole run."""
    call_timeout: float | None = None
    """Seconds for one call. The run goes on with the next input after a call times out or crashes."""
    timed: bool = False
    """The run has a core to itself, and `seconds` is precise enough to compare two programs."""
    preload: list[str] = []
    """Modules of the runner's own installation, such as `dspy`, to have imported already."""
    requirements: list[str] = []
    """Packages to install, from wheels only. The tenant's allowance must name each of them."""
    tag_types: bool = False
    """Results keep what JSON would lose: a tuple is `{"$tuple": […]}`, and other keys than text `{"$pairs": […]}`."""
    instrument: Instrument | None = None
    """It gets the inputs and gives the results, in the entry point's place."""
    hash_seed: int = Field(0, ge=0, le=3)


class Call(Value):
    """`invalid` is a result that isn't plain JSON. `skipped` means that the run ended before this input."""

    status: Literal["returned", "raised", "invalid", "timeout", "crashed", "skipped"]
    result: Json = None
    error: str | None = None


class RunResult(Value):
    calls: list[Call]
    """One for each input, in order."""
    error: str | None = None
    """Why the run as a whole went wrong: the module didn't load, or a limit was passed."""
    output: str = ""
    seconds: float
    """On the runner's clock, from just before the module loads until the last result is encoded."""
    setup_seconds: float = 0
    """What a timed run's instrument took to get ready, which `seconds` leaves out."""
    loaded: bool = True
    """Otherwise `error` says why the code didn't load."""
    environment: str
    """The backend's name."""
    changed: dict[str, bytes | None] = {}
    """For a run with files: the new content of each path that differs, or None where it was deleted."""


class Sandbox(Protocol):
    async def run(self, run: Run) -> RunResult:
        """Whatever the code does is reported in the result. Only an outage raises, as `Unavailable`."""


class Within:
    """Runs an artifact's entry point in the artifact's tree, for callers that know only of code."""

    def __init__(self, sandbox: Sandbox, artifact: Artifact) -> None:
        self._sandbox, self._artifact = sandbox, artifact

    async def run(self, run: Run) -> RunResult:
        if self._artifact.tree and not run.tree and run.entry_point == self._artifact.entry_point:
            run = run.model_copy(update={"tree": self._artifact.tree})
        return await self._sandbox.run(run)


class Workbench(Protocol):
    """A sandbox for longer work: on a folder of files, and in conversation with the caller."""

    async def run(self, run: Run, *, files: Snapshot | None = None, relay: Relay | None = None) -> RunResult:
        """The code starts in a private copy of `files`. Runs with a relay mostly wait, so they take no slot."""
