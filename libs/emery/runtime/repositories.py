"""The tree that a skill of a repository runs in."""

import asyncio
import base64
from typing import Any
from weakref import WeakValueDictionary

from emery.events.skills import Repository
from emery.rpc.operation import Operation, R, Sender
from emery.rpc.programs import CLONE_DEADLINE
from emery.rpc.repositories import GetFiles
from emery.runtime.operations import Operations
from emery.runtime.peers import Peers
from emery.runtime.snapshots import Snapshots
from emery.runtime.store import Context
from emery.sandbox.artifact import Tree
from emery.sandbox.snapshot import Snapshot

_snapshots = Snapshots()
_fetching: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()


async def tree_of(context: Context[Any], repository: Repository | None) -> Tree | None:
    if repository is None:
        return None
    async with _fetching.setdefault((context.tenant_id, repository.digest), asyncio.Lock()):
        if not (files := _snapshots.find(context.tenant_id, repository.digest)):
            sent = await ask_evolver(context, GetFiles(**dict(repository)))
            files = _snapshots.keep(context.tenant_id, Snapshot(base64.b64decode(sent.base64)))
    tree = await asyncio.to_thread(Tree.of, files, repository.path)
    return tree.model_copy(update={"requirements": repository.requirements})


async def ask_evolver(context: Context[Any], query: Operation[R]) -> R:
    async with Peers.open(Operations(context.store, context.tools)) as peers:
        return await peers.ask(query, Sender(tenant_id=context.tenant_id), CLONE_DEADLINE)
