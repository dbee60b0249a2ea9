"""With no case to check, the function is still really called."""

import ast

from emery.events.evidence import Counterexample
from emery.proof.calls import call_each
from emery.proof.claim import Claim
from emery.proof.settings import ProofSettings
from emery.proof.subject import plain_inputs
from emery.proof.syntax import entry_function, parameters, walk
from emery.proof.values import distinct
from emery.proof.verdicts import Inconclusive, Refutation, counted
from emery.sandbox.protocol import Sandbox

INVENTED_INPUTS = 20
WHATEVER_THE_INPUT = (
    "NameError",
    "ImportError",
    "ModuleNotFoundError",
    "NotImplementedError",
    "ZeroDivisionError",
)


async def check_it_runs(claim: Claim, sandbox: Sandbox, settings: ProofSettings) -> None:
    """Raises unless some call returns."""
    inputs = distinct(claim.workload) or await plain_inputs(claim, sandbox, settings, INVENTED_INPUTS)
    calls = await call_each(sandbox, claim.code, claim.entry_point, inputs, settings)
    if not calls or any(call.status == "returned" for call in calls):
        return
    # A sound function may well refuse every invented input, so those refute only what could never work.
    function = entry_function(claim.code, claim.entry_point)
    never_returns = not any(isinstance(node, ast.Return) for node in walk(function))
    broken = all(
        c.status in ("crashed", "invalid") or (c.error or "").startswith(WHATEVER_THE_INPUT) for c in calls
    )
    if claim.workload or never_returns or broken or not parameters(function):
        raise Refutation(
            "It gave no result for any input.", Counterexample(input=inputs[0], error=calls[0].error)
        )
    raise Inconclusive(
        f"There is no case or workload, and it failed on {counted(len(inputs), 'invented input')}."
    )
