"""A proposal and a proof as services run them: each is a span, and verdicts are counted."""

from typing import get_args

from prometheus_client import Counter

from emery.events.evidence import Evidence, Verdict
from emery.proof.claim import Claim
from emery.proof.prove import prove
from emery.proof.settings import ProofSettings
from emery.proposers.protocol import Proposal, Proposer, Task
from emery.proposers.registry import put_forward
from emery.runtime.telemetry import annotate, span
from emery.sandbox.protocol import Sandbox

VERDICTS = Counter("emery_verdicts", "Proofs that reached a verdict.", ["verdict"])
for _verdict in get_args(Verdict):
    VERDICTS.labels(_verdict)


async def watched_proposal(proposer: Proposer, task: Task, sandbox: Sandbox) -> Proposal:
    with span("propose"):
        annotate({"emery.goal": task.goal, "emery.proposer": proposer.name})
        return await put_forward(proposer, task, sandbox)


async def watched_proof(claim: Claim, sandbox: Sandbox, settings: ProofSettings) -> Evidence:
    with span("prove"):
        annotate({"emery.goal": claim.goal})
        evidence = await prove(claim, sandbox, settings)
        annotate({"emery.verdict": evidence.verdict, "emery.step": evidence.step})
    VERDICTS.labels(evidence.verdict).inc()
    return evidence
