"""Reads a skill's module and the files around it, for the services that register and run it."""

import asyncio
import base64
import difflib
from typing import Any

from emery.events.skills import Repository
from emery.events.values import MAX_CODE_BYTES
from emery.evolver.repositories.clients import clone_of
from emery.evolver.repositories.requirements import requirements_around
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Invalid
from emery.rpc.repositories import Files, GetFiles, Module, ReadModule
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.sandbox.artifact import Tree

modules = Feature()


@modules.act(ReadModule)
async def read_module(context: Context[Any], query: ReadModule) -> Module:
    clone, commit = await clone_of(context, query.client_id, query.commit, is_known=query.commit is None)
    return await asyncio.to_thread(_module, await clone.worktree(commit), query, commit)


@modules.act(GetFiles)
async def get_files(context: Context[Any], query: GetFiles) -> Files:
    clone, commit = await clone_of(context, query.client_id, query.commit)
    snapshot = await asyncio.to_thread((await clone.worktree(commit)).snapshot)
    return Files(base64=base64.b64encode(snapshot.packed).decode())


def _module(worktree: Worktree, query: ReadModule, commit: str) -> Module:
    path, known = query.path, [each for each in worktree.files if each.endswith(".py")]
    if path not in known:
        alike = ", ".join(difflib.get_close_matches(path, known))
        raise Invalid(
            f"path: {path} is not a Python file in the commit {commit} (symbolic links aren't followed)."
            + (f" Similar: {alike}." if alike else "")
        )
    files = worktree.snapshot()
    code = Tree.of(files, path).source()
    if len(code.encode()) > MAX_CODE_BYTES or "\0" in code:
        raise Invalid(f"path: {path} is over 256 KiB, or holds a NUL character.")
    requirements = requirements_around(worktree.files, path)
    repository = Repository(
        client_id=query.client_id, commit=commit, path=path, digest=files.digest, requirements=requirements
    )
    return Module(code=code, repository=repository)
