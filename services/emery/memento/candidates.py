"""Keeps candidates, with a job for each that is pending."""

from typing import Any

from emery.events.candidates import (
    CandidateJudged,
    CandidatePromoted,
    CandidateRejected,
    CandidateRequested,
    CandidateSettled,
    CandidateTried,
    ValidationRequested,
)
from emery.events.envelope import Event
from emery.memento.lifecycle import begin, evolve
from emery.rpc.memento import (
    Candidate,
    GetCandidate,
    ListCandidates,
)
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

DEVELOP = "development"

candidates = Feature()
CANDIDATES = Table("candidates", Candidate, noun="candidate")


@candidates.handle(GetCandidate)
async def get_candidate(tx: Tx, query: GetCandidate) -> Candidate:
    return await CANDIDATES.get(tx, query.id)


@candidates.handle(ListCandidates)
async def list_candidates(tx: Tx, query: ListCandidates) -> Page[Candidate]:
    return await CANDIDATES.page(tx, query, agent_id=query.agent_id, validation_status=query.status)


@candidates.project(CandidateRequested)
async def _begin(tx: Tx, event: Event[CandidateRequested]) -> None:
    await _keep(tx, begin(event))


@candidates.project(
    CandidateTried,
    CandidateJudged,
    CandidateSettled,
    ValidationRequested,
    CandidatePromoted,
    CandidateRejected,
)
async def _evolve(tx: Tx, event: Event[Any]) -> None:
    await _keep(tx, evolve(await CANDIDATES.get(tx, event.data.candidate_id), event))


async def _keep(tx: Tx, candidate: Candidate) -> None:
    await CANDIDATES.put(tx, candidate)
    if candidate.validation_status == "pending":
        await tx.enqueue(DEVELOP, candidate.id)
    else:
        await tx.finish(DEVELOP, candidate.id)
