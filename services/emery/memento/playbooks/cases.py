"""Memento's copy of the cases, clustered by intent."""

from emery.events.envelope import Event
from emery.events.experience import CaseClustered, CaseExtracted
from emery.llm.text import likeness, terms_of
from emery.memento.playbooks.index import add_document, found_page, search
from emery.memento.playbooks.settings import settings
from emery.rpc.experience import ListCases, TaskCase
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

cases = Feature()
CASES = Table("cases", TaskCase, noun="case")


def cluster_for(intent: str, neighbours: list[TaskCase]) -> str | None:
    """That of the case with the closest intent, if it is close enough."""
    terms = terms_of(intent)
    clusters = [
        (likeness(terms, terms_of(case.task_intent)), case.cluster_id)
        for case in neighbours
        if case.cluster_id
    ]
    closeness, cluster_id = max(clusters, default=(0, None))
    return cluster_id if closeness >= settings().cluster_likeness else None


@cases.handle(ListCases)
async def list_cases(tx: Tx, query: ListCases) -> Page[TaskCase]:
    return await found_page(
        tx, CASES, "case", query, query.q, agent_id=query.agent_id, cluster_id=query.cluster_id
    )


@cases.react(CaseExtracted)
async def _cluster(tx: Tx, event: Event[CaseExtracted]) -> None:
    case = event.data
    neighbours = await CASES.find_all(
        tx, [match.id for match in await search(tx, case.task_intent, ["case"])]
    )
    cluster_id = cluster_for(case.task_intent, neighbours) or tx.new_id("cluster")
    await tx.emit(CaseClustered(case_id=case.case_id, cluster_id=cluster_id))


@cases.project(CaseExtracted)
async def _keep_case(tx: Tx, event: Event[CaseExtracted]) -> None:
    case = TaskCase(**dict(event.data), id=event.data.case_id, created_at=event.time)
    await CASES.put(tx, case)
    await add_document(tx, "case", case.id, f"{case.task_intent}\n{case.key_insight}\n{case.approach}")


@cases.project(CaseClustered)
async def _keep_cluster(tx: Tx, event: Event[CaseClustered]) -> None:
    await CASES.update(tx, event.data.case_id, cluster_id=event.data.cluster_id)
