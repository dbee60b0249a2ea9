"""Stores what came from what, and walks it. A node's key is `kind:id`, since callers choose some of the ids."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

from emery.events.envelope import Event
from emery.rpc.advisor import Edge, GetLineage, Lineage, Node, Relative
from emery.rpc.errors import NotFound
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

MAX_LABEL = 200


class _Keyed(Node):
    key: str


graph = Feature()
_NODES = Table("nodes", _Keyed, noun="node", key=("key",))

# UNION visits each node once, however many paths lead to it. The walk is breadth first, and ends at the limit.
# OFFSET 0 keeps each step an index look-up.
_REACHABLE_EDGES = """
    WITH RECURSIVE reached (key) AS (
        SELECT $1::text UNION SELECT step.key FROM reached, LATERAL ({step}) AS step (key)
    ) SELECT reached.key, step.key FROM (TABLE reached LIMIT $2 + 1) AS reached, LATERAL ({step}) AS step (key)
"""
_STEP = "SELECT {far} FROM edges WHERE {near} = reached.key AND tenant_id = tenant() ORDER BY 1 OFFSET 0"
_UP = _REACHABLE_EDGES.format(step=_STEP.format(near="child", far="parent"))
_DOWN = _REACHABLE_EDGES.format(step=_STEP.format(near="parent", far="child"))


def node_row(event: Event[Any], key: str, label: str, status: str | None) -> tuple[object, ...]:
    kind, _, node_id = key.partition(":")
    return event.tenantid, key, node_id, kind, label[:MAX_LABEL], status, event.time


async def add_nodes(session: Session, rows: Iterable[tuple[object, ...]]) -> None:
    await session.executemany(
        "INSERT INTO nodes VALUES ($1, $2, $3, $4, $5, $6, NULL, $7) ON CONFLICT DO NOTHING", rows
    )


async def add(
    tx: Tx, event: Event[Any], key: str, label: str, parents: Iterable[str] = (), status: str | None = None
) -> None:
    """A node that is there already only gains the parents. A parent may be added later."""
    await add_nodes(tx, [node_row(event, key, label, status)])
    await tx.execute(
        "INSERT INTO edges SELECT tenant(), unnest($1::text[]), $2 ON CONFLICT DO NOTHING", list(parents), key
    )


async def mark(tx: Tx, key: str, **changes: object) -> None:
    await _NODES.update(tx, key, **changes)


@graph.handle(GetLineage)
async def get_lineage(tx: Tx, query: GetLineage) -> Lineage:
    start = (await _named(tx, query.id)).key
    upward, downward = await tx.fetch(_UP, start, query.limit), await tx.fetch(_DOWN, start, query.limit)
    above, below = depths(start, map(tuple, upward)), depths(start, map(tuple, downward))
    wanted = [start, *list(above)[: query.limit], *list(below)[: query.limit]]
    nodes = {node.key: Node(**dict(node)) for node in await _NODES.select(tx, "key = ANY($1)", wanted)}
    edges = {(parent, child) for child, parent in upward} | {(parent, child) for parent, child in downward}
    return Lineage(
        node=nodes[start],
        ancestors=[Relative(**dict(nodes[key]), depth=depth) for key, depth in above.items() if key in nodes],
        descendants=[
            Relative(**dict(nodes[key]), depth=depth) for key, depth in below.items() if key in nodes
        ],
        edges=[
            Edge(parent=nodes[parent].id, child=nodes[child].id)
            for parent, child in sorted(edges)
            if parent in nodes and child in nodes
        ],
        truncated=max(len(above), len(below)) > query.limit,
    )


def depths(start: str, steps: Iterable[tuple[str, ...]]) -> dict[str, int]:
    """How many steps away each other node is, nearest first."""
    onward = defaultdict(list)
    for near, far in sorted(steps):
        onward[near].append(far)
    found, queue = {start: 0}, deque([start])
    while queue:
        near = queue.popleft()
        for far in onward[near]:
            if far not in found:
                found[far] = found[near] + 1
                queue.append(far)
    del found[start]
    return found


async def _named(tx: Tx, name: str) -> _Keyed:
    matches = "id = $1 OR key = $1 OR (kind = 'skill' AND label = $1)"
    for node in await _NODES.select(
        tx, matches, name, then="ORDER BY key = $1 DESC, kind = 'episode', kind, created_at DESC"
    ):
        return node
    raise NotFound(f"Nothing called {name} has a lineage.")
