"""A client is a repository at the commit that was connected."""

import asyncio
import shutil
import uuid
from pathlib import Path
from tempfile import gettempdir
from typing import Any
from weakref import WeakValueDictionary

from emery.events.envelope import Event, derived_id
from emery.events.programs import RepositoryConnected
from emery.evolver.programs.settings import settings
from emery.evolver.repositories.clone import Clone, remove_idle
from emery.evolver.repositories.remote import Remote
from emery.rpc.errors import Conflict, Invalid, TooLarge, Unavailable
from emery.rpc.programs import Connected, ConnectGit
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

clients = Feature()
CLIENTS = Table("git_clients", RepositoryConnected, noun="client", key=("client_id",))

_locks: WeakValueDictionary[Path, asyncio.Lock] = WeakValueDictionary()


@clients.project(RepositoryConnected)
async def _keep_client(tx: Tx, event: Event[RepositoryConnected]) -> None:
    await CLIENTS.put(tx, event.data)


@clients.act(ConnectGit)
async def connect(context: Context[Any], command: ConnectGit) -> Connected:
    if not shutil.which("git"):
        raise Conflict("Repositories need git 2.38 or later on the evolver's machine.")
    remote = _remote(context, command.repo_url, command.token)
    client_id = f"client_{derived_id(context.tenant_id, context.origin.seed or uuid.uuid4().hex).hex[:20]}"
    clone = _clone(context, client_id)
    commit = await _fetch(clone, remote, command.branch or "HEAD")
    try:
        await clone.worktree(commit)
    except TooLarge:
        shutil.rmtree(clone.folder)
        raise
    async with context.transaction() as tx:
        token = tx.cipher.encrypt(remote.token) if remote.token else None
        await tx.emit(
            RepositoryConnected(
                client_id=client_id, repo_url=remote.url, encrypted_token=token, commit=commit
            )
        )
    return Connected(client_id=client_id, commit=commit)


async def clone_of(
    context: Context[Any], client_id: str, commit: str | None = None, *, is_known: bool = True
) -> tuple[Clone, str]:
    """A clone with the commit, by default the connected one, fetched if this disk doesn't have it.

    To lose a commit that `is_known` is an outage. Any other may be the caller's mistake.
    """
    async with context.read() as session:
        client = await CLIENTS.get(session, client_id)
    commit = commit or client.commit
    clone = _clone(context, client_id) if commit == client.commit else _clone(context, client_id, commit)
    async with lock_of(clone):
        if not clone.folder.exists():
            token = client.encrypted_token and context.store.cipher.decrypt(client.encrypted_token)
            remote = _remote(context, client.repo_url, token)
            try:
                await _fetch(clone, remote, commit)
            except Invalid as failure:
                raise (Unavailable(failure.detail, retry_after=5) if is_known else failure) from None
        clone.folder.touch()
    return clone, commit


def lock_of(clone: Clone) -> asyncio.Lock:
    return _locks.setdefault(clone.folder, asyncio.Lock())


async def _fetch(clone: Clone, remote: Remote, revision: str) -> str:
    await remove_idle(clone.folder.parent, settings().clone_idle_days * 86_400)
    return await clone.fetch(remote, revision)


def _remote(context: Context[Any], url: str, token: str | None) -> Remote:
    return Remote.checked(url, token, settings().git_hosts, local=context.store.config.local)


def _clone(context: Context[Any], *names: str) -> Clone:
    home = context.store.config.data or Path(gettempdir(), "emery-evolver")
    return Clone(home.resolve() / "clones" / derived_id(context.tenant_id, *names).hex)
