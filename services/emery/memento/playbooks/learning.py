"""Lets each case teach its cluster's playbooks, one case at a time, and scores their maturity."""

from emery.events.audit import Result
from emery.events.envelope import Event
from emery.events.experience import CaseClustered, CaseStudied, PlaybookScored, PlaybookWritten, PromptName
from emery.memento.playbooks.cases import CASES
from emery.memento.playbooks.library import PLAYBOOKS, record
from emery.memento.playbooks.rules import (
    Maturity,
    Revision,
    briefing,
    is_mature,
    is_useless,
    is_warning,
    revise,
    text_of,
)
from emery.rpc.errors import Invalid
from emery.rpc.experience import Playbook, TaskCase
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.study import Study
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop

LEARN = "playbook"
SCORE = "playbook_maturity"
PLAYBOOKS_SHOWN = 5

learning = Feature()


async def _next_case(session: Session, cluster_id: str | None) -> TaskCase | None:
    waiting = await CASES.select(
        session, "cluster_id = $1 AND NOT is_studied", cluster_id, then="ORDER BY created_at, id LIMIT 1"
    )
    return waiting[0] if waiting else None


async def _give_up(tx: Tx, cluster_id: str, reason: str) -> None:
    if case := await _next_case(tx, cluster_id):
        await _learn_nothing(tx, case, "failed", reason)


@learning.job(LEARN, give_up=_give_up)
async def learn(context: Context[Workshop], cluster_id: str) -> None:
    async with context.transaction() as tx:
        case = await _next_case(tx, cluster_id)
        assert case, "The job ends with its cluster's last case."
        if is_useless(case):
            await _learn_nothing(tx, case, "skipped", f"Its quality is only {case.quality_score:g}.")
            return
        best_first = f"ORDER BY confidence DESC, id LIMIT {PLAYBOOKS_SHOWN}"
        shown = await PLAYBOOKS.select(
            tx, "cluster_id = $1 AND status = 'active'", cluster_id, then=best_first
        )
    study = Study(context, context.tools.model, cluster_id, case.id, case.agent_id)
    prompt: PromptName = "pitfall" if is_warning(case) else "playbook"
    async with study.ask(prompt, Revision, briefing(case, shown)) as (tx, answer):
        # Outcomes may have been reported meanwhile. If they retired a playbook, the model is asked again.
        playbooks = await PLAYBOOKS.find_all(tx, [playbook.id for playbook in shown])
        if not answer.value:
            await _learn_nothing(tx, case, "failed", answer.problem or "")
        elif all(playbook.status == "active" for playbook in playbooks):
            await _revise(tx, answer.value, case, playbooks)


async def _revise(tx: Tx, revision: Revision, case: TaskCase, playbooks: list[Playbook]) -> None:
    try:
        facts = revise(revision, case, playbooks, tx.new_id("play"))
    except Invalid as fault:
        await _learn_nothing(tx, case, "rejected", fault.detail)
        return
    if facts:
        await record(tx, facts, f"{case.id} was studied.", case.agent_id)
        await tx.emit(CaseStudied(case_id=case.id))
    else:
        await _learn_nothing(tx, case, "skipped", "The model found nothing new in it.")


async def _learn_nothing(tx: Tx, case: TaskCase, result: Result, reason: str) -> None:
    await tx.emit(CaseStudied(case_id=case.id))
    await tx.audit(case.id, LEARN, result, f"The case changes no playbook. {reason}", case.agent_id)


async def _leave_unscored(tx: Tx, playbook_id: str, reason: str) -> None:
    await tx.emit(PlaybookScored(playbook_id=playbook_id, maturity_score=None, is_mature=False))
    await tx.audit(playbook_id, SCORE, "failed", reason)


@learning.job(SCORE, give_up=_leave_unscored)
async def score_maturity(context: Context[Workshop], playbook_id: str) -> None:
    async with context.read() as session:
        playbook = await PLAYBOOKS.get(session, playbook_id)
    study = Study(context, context.tools.model, playbook_id, playbook_id, playbook.agent_id)
    async with study.ask("maturity", Maturity, text_of(playbook)) as (tx, answer):
        if not answer.value:
            await _leave_unscored(tx, playbook_id, answer.problem or "")
        elif (await PLAYBOOKS.get(tx, playbook_id)).content == playbook.content:
            score = answer.value.score
            await tx.emit(
                PlaybookScored(playbook_id=playbook_id, maturity_score=score, is_mature=is_mature(score))
            )


@learning.project(CaseClustered)
async def _queue_case(tx: Tx, event: Event[CaseClustered]) -> None:
    await tx.enqueue(LEARN, event.data.cluster_id)


@learning.project(CaseStudied)
async def _close_case(tx: Tx, event: Event[CaseStudied]) -> None:
    await CASES.update(tx, event.data.case_id, is_studied=True)
    cluster_id = (await CASES.get(tx, event.data.case_id)).cluster_id
    if cluster_id and not await _next_case(tx, cluster_id):
        await tx.finish(LEARN, cluster_id)


@learning.project(PlaybookWritten)
async def _queue_scoring(tx: Tx, event: Event[PlaybookWritten]) -> None:
    if event.data.needs_scoring:
        await tx.enqueue(SCORE, event.data.playbook_id)


@learning.project(PlaybookScored)
async def _keep_score(tx: Tx, event: Event[PlaybookScored]) -> None:
    scored = event.data
    await PLAYBOOKS.update(
        tx, scored.playbook_id, maturity_score=scored.maturity_score, is_mature=scored.is_mature
    )
    await tx.finish(SCORE, scored.playbook_id)
