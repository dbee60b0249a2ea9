"""A proof as services run it: a span, and a counted verdict."""

from typing import get_args

from prometheus_client import Counter

from emery.events.evidence import Evidence, Verdict
from emery.proof.claim import Claim
from emery.proof.prove import prove
from emery.proof.settings import ProofSettings
from emery.runtime.telemetry import annotate, span
from emery.sandbox.protocol import Sandbox

VERDICTS = Counter("emery_verdicts", "Proofs that reached a verdict.", ["verdict"])
for _verdict in get_args(Verdict):
    VERDICTS.labels(_verdict)


async def watched_proof(claim: Claim, sandbox: Sandbox, settings: ProofSettings) -> Evidence:
    with span("prove"):
        annotate({"emery.goal": claim.goal})
        evidence = await prove(claim, sandbox, settings)
        annotate({"emery.verdict": evidence.verdict, "emery.step": evidence.step})
    VERDICTS.labels(evidence.verdict).inc()
    return evidence
