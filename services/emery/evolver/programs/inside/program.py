"""Builds a repository's program, loads its saved state, and runs it on one example a call."""

import importlib
import inspect
import json
import os
import pathlib
import signal
import sys
import traceback
from typing import Any

import dspy
from pydantic_core import to_json

ROOT = os.getcwd()


class CannotLoad(Exception):
    pass


class Loaded:
    def __init__(self, entry_point: str, path: str, saved: str, timeout: float, adopt: bool) -> None:
        """With `adopt`, the saved state is first made to fit the code, which may have changed."""
        # The JSON comes apart from the snapshot, so that all prompt steps on the same code share one.
        pathlib.Path(path).parent.mkdir(parents=True, exist_ok=True)
        pathlib.Path(path).write_text(saved)
        sys.path.insert(1, os.path.join(ROOT, "src"))
        signal.signal(signal.SIGALRM, too_slow)
        signal.setitimer(signal.ITIMER_REAL, timeout)
        doing = f"entry_point: {entry_point} can't be built"
        try:
            self.program = build(entry_point)
            doing = f"program_json_path: {path} doesn't fit the program"
            self.state = fitted(self.program, json.loads(saved)) if adopt else json.loads(saved)
            self.program.load_state(json.loads(json.dumps(self.state)))
        except (Exception, SystemExit) as error:
            raise CannotLoad(f"{doing}: {explain(error)}") from None
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def run(self, example: dict[str, Any], traced: bool) -> Any:
        trace: list[Any] = []
        try:
            with dspy.context(trace=trace):
                result = {"output": self._call(self._inputs(example))}
        except (Exception, SystemExit) as error:
            result = {"error": explain(error)}
        calls = [
            {"component": self._name_of(predictor), "inputs": inputs, "outputs": outputs}
            for predictor, inputs, outputs in (trace if traced else [])
        ]
        return json.loads(to_json(result | {"calls": calls}, fallback=plain, inf_nan_mode="null"))

    def _call(self, inputs: dict[str, Any]) -> Any:
        if hasattr(type(self.program), "forward") or "forward" in vars(self.program):
            return self.program(**inputs)
        return dspy.syncify(self.program)(**inputs)

    def _inputs(self, example: dict[str, Any]) -> dict[str, Any]:
        """An example often holds its label too, which the program doesn't take."""
        kind = type(self.program)
        if isinstance(self.program, dspy.Predict | dspy.ChainOfThought):
            taken = self.program.predictors()[0].signature.input_fields
        else:
            taken = inspect.signature(getattr(kind, "forward", None) or kind.aforward).parameters
            if any(each.kind is each.VAR_KEYWORD for each in taken.values()):
                return example
        return {name: value for name, value in example.items() if name in taken}

    def _name_of(self, used: Any) -> str | None:
        """Modules such as BestOfN run copies, which only their signature gives away."""
        named = self.program.named_predictors()
        same = [name for name, each in named if each is used]
        return next(
            iter(same or [name for name, each in named if each.signature.equals(used.signature)]), None
        )


def build(entry_point: str) -> Any:
    module, _, name = entry_point.rpartition(":" if ":" in entry_point else ".")
    found = getattr(importlib.import_module(module.removesuffix(".py").replace("/", ".")), name)
    program = found if isinstance(found, dspy.Module) else found()
    if not isinstance(program, dspy.Module):
        raise TypeError(f"it gave a {type(program).__name__}, which is not a dspy.Module")
    return program


def fitted(program: Any, saved: dict[str, Any]) -> dict[str, Any]:
    """New components are added and removed ones dropped. The others keep their instructions and demos."""
    state = {}
    for name, parameter in program.named_parameters():
        parameter.lm = None
        fresh = parameter.dump_state()
        state[name] = saved.get(name, fresh)
        if "signature" in fresh:  # DSPy lays saved fields over the code's by position.
            state[name]["signature"]["fields"] = fresh["signature"]["fields"]
    return state | {name: saved[name] for name in ["metadata"] if name in saved}


def too_slow(*_: object) -> None:
    raise TimeoutError("loading timed out")


def plain(value: Any) -> Any:
    if isinstance(value, dspy.Example):
        return dict(value.items())
    return value.tolist() if hasattr(value, "tolist") else str(value)


def explain(error: BaseException) -> str:
    """The type, the message, and the last place in the repository on the way to it."""
    ours = [each for each in traceback.extract_tb(error.__traceback__) if each.filename.startswith(ROOT)]
    place = f" ({os.path.relpath(ours[-1].filename, ROOT)}, line {ours[-1].lineno})" if ours else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{place}".encode(errors="replace").decode()
