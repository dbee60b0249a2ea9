"""A word index in plain tables. A search reads a bounded number of rows, however many documents there are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from emery.llm.text import terms_of
from emery.rpc.experience import Kind
from emery.rpc.operation import Page, Paged
from emery.runtime.database import Session
from emery.runtime.table import Row, Table

MAX_POSTINGS = 2000
CANDIDATES = 20
MAX_LISTED = 1000

_EVERY = ""
"""A term that is counted for every document."""
# OFFSET 0 keeps each look-up on its index, even before PostgreSQL has statistics for the tables.
_COUNTS = """
    SELECT term, documents FROM unnest($1::text[]) AS wanted (term), LATERAL (
        SELECT documents FROM term_counts WHERE tenant_id = tenant() AND term = wanted.term OFFSET 0
    ) AS found WHERE documents > 0
"""
_CANDIDATES = """
    SELECT kind, id, terms FROM unnest($3::text[]) AS asked (kind), LATERAL (
        SELECT id FROM unnest($1::text[], $2::int[]) AS wanted (term, weight), LATERAL (
            SELECT id FROM postings WHERE tenant_id = tenant() AND term = wanted.term AND kind = asked.kind
            ORDER BY id LIMIT $4
        ) AS found GROUP BY id ORDER BY sum(weight) DESC, id LIMIT $5
    ) AS best, LATERAL (SELECT terms FROM documents WHERE tenant_id = tenant() AND id = best.id OFFSET 0) AS document
"""
_ADD = """
    WITH document AS (INSERT INTO documents VALUES (tenant(), $1, $2, $3)),
    posted AS (INSERT INTO postings SELECT tenant(), unnest($3::text[]), $2, $1)
    INSERT INTO term_counts AS counted SELECT tenant(), unnest($3::text[] || $4::text), 1
    ON CONFLICT (tenant_id, term) DO UPDATE SET documents = counted.documents + 1
"""


class Match(NamedTuple):
    kind: Kind
    id: str
    relevance: float


async def add_document(session: Session, kind: Kind, id: str, text: str) -> None:
    await remove_document(session, id)
    await session.execute(_ADD, id, kind, sorted(terms_of(text)), _EVERY)


async def remove_document(session: Session, id: str) -> None:
    for kind, terms in await session.fetch(
        "DELETE FROM documents WHERE tenant_id = tenant() AND id = $1 RETURNING kind, terms", id
    ):
        await session.executemany(
            "WITH gone AS (DELETE FROM postings WHERE tenant_id = tenant() AND term = $1 AND kind = $2 AND id = $3) "
            "UPDATE term_counts SET documents = documents - 1 WHERE tenant_id = tenant() AND term = $1",
            [(term, kind, id) for term in (*terms, _EVERY)],
        )


async def search(session: Session, text: str, kinds: Sequence[Kind], limit: int = CANDIDATES) -> list[Match]:
    """Up to `limit` of each kind, best first. The rarest terms find them, and all the terms rank them."""
    terms = terms_of(text)
    counts = {row[0]: row[1] for row in await session.fetch(_COUNTS, [_EVERY, *terms])}
    total = counts.pop(_EVERY, 0)
    weights = {term: math.ceil(1000 * math.log1p(total / counts.get(term, 1))) for term in terms}
    rare = _rarest(counts)
    rows = await session.fetch(
        _CANDIDATES, rare, [weights[term] for term in rare], kinds, MAX_POSTINGS, limit
    )
    matches = [Match(kind, id, _relevance(weights, found)) for kind, id, found in rows]
    return sorted(matches, key=lambda match: (-match.relevance, match.id))


async def found_page(
    session: Session, table: Table[Row], kind: Kind, paged: Paged, text: str | None, **filters: object
) -> Page[Row]:
    """Newest first or, with `text`, the best match first."""
    if not text:
        return await table.page(session, paged, **filters)
    wanted = {column: value for column, value in filters.items() if value is not None}
    rows = await table.find_all(
        session, [match.id for match in await search(session, text, [kind], MAX_LISTED)]
    )
    return paged.ranked_page([row for row in rows if wanted.items() <= dict(row).items()][paged.rank() :])


def _rarest(counts: dict[str, int]) -> list[str]:
    chosen: list[str] = []
    room = MAX_POSTINGS
    for term in sorted(counts, key=lambda term: (counts[term], term)):
        if (room := room - counts[term]) >= 0 or not chosen:
            chosen.append(term)
    return chosen


def _relevance(weights: dict[str, int], terms: list[str]) -> float:
    """The share of the query that the document covers, a little less if it is mostly about other things."""
    shared = [weights[term] for term in terms if term in weights]
    return sum(shared) / sum(weights.values()) * (0.7 + 0.3 * len(shared) / len(terms))
