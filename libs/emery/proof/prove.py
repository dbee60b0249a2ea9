"""Runs the steps in order, and gives the verdict."""

from emery.events.evidence import Counterexample, Evidence
from emery.proof.cases import DEFAULTS, check_cases
from emery.proof.claim import Claim
from emery.proof.screen import screen
from emery.proof.settings import ProofSettings
from emery.sandbox.protocol import Sandbox


async def prove(claim: Claim, sandbox: Sandbox, settings: ProofSettings = DEFAULTS) -> Evidence:
    """An outage raises `Unavailable`: it is never a verdict."""
    if objection := screen(claim):
        return Evidence(verdict="refuted", step="screen", reason=objection)
    for cases, withheld in ((claim.shown, False), (claim.withheld, True)):
        for result in await check_cases(sandbox, claim.code, claim.entry_point, cases, settings):
            if not result.passed:
                return Evidence(
                    verdict="refuted",
                    step="withheld" if withheld else "cases",
                    reason=f"It fails a {'withheld' if withheld else 'shown'} case.",
                    counterexample=Counterexample(**{**dict(result), "withheld": withheld}),
                )
    proven = bool(claim.withheld) and claim.goal in ("create", "repair")
    return Evidence(
        verdict="proven" if proven else "unproven",
        step="withheld" if claim.withheld else "cases",
        reason="It passes every case." if proven else "No case contradicts it, but that is not enough.",
        shown_cases=len(claim.shown),
        withheld_cases=len(claim.withheld),
    )
