"""The evolver alone fetches repositories. Others ask it for their files."""

from typing import Annotated, ClassVar

from pydantic import Field

from emery.events.skills import Repository
from emery.events.values import Id, Value
from emery.rpc.operation import Query

Commit = Annotated[str, Field(pattern=r"^[0-9a-f]{40}$")]
FilePath = Annotated[str, Field(min_length=1, max_length=1000)]


class _ToEvolver:
    service: ClassVar[str] = "evolver"


class Module(Value):
    code: str
    repository: Repository


class ReadModule(_ToEvolver, Query[Module]):
    client_id: Id
    commit: Commit | None
    path: FilePath


class Files(Value):
    base64: str
    """Of a packed snapshot."""


class GetFiles(_ToEvolver, Query[Files]):
    client_id: Id
    commit: Commit
