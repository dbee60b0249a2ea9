"""Has the sandbox observe calls. `docs/proof.md` says what an observation holds."""

import json
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, Field, ValidationError

from emery.events.values import Json, JsonObject
from emery.proof.calls import batches
from emery.sandbox.artifact import Artifact
from emery.sandbox.protocol import Call, Instrument, Run, Sandbox

Number = Annotated[int, Field(ge=-(10**30), le=10**30)] | Annotated[float, Field(ge=-1e30, le=1e30)]
Word = Annotated[str, Field(max_length=200)]
Site = tuple[str, int, str]

SHORT = 3000
"""Bytes. A longer observation comes as a digest, unless it is asked for."""


class Budget(NamedTuple):
    steps: int
    """Branches to follow with instruments on."""
    seconds: float
    """CPU time for the calls that need more steps than their share."""


class Seen(BaseModel):
    """The program that it describes could have forged it, as it could any result."""

    status: Literal["returned", "raised", "unbuilt", "slow", "exhausted", "missing", "skipped"]
    digest: str = ""
    text: str | None = None
    size: int = 0
    seconds: float = 0
    work: float = 0
    """The part of `seconds` that the code itself took."""
    waited: float = 0
    error: str = ""
    reads: tuple[str, ...] = ()
    refused: str = ""
    opaque: tuple[str, ...] = ()
    readings: int = 0
    uses_chance: bool = False
    accepted: bool = False
    sites: tuple[int, ...] = ()
    features: tuple[str, ...] = ()
    """Those that no earlier call of the run had."""
    operands: tuple[tuple[Word, Word] | tuple[Number, Number], ...] = ()
    all_sites: tuple[Site, ...] | None = None

    @property
    def ended(self) -> bool:
        return self.status in ("returned", "raised")

    @property
    def parts(self) -> JsonObject | None:
        try:
            parts: Json = json.loads(self.text or "")
        except (ValueError, RecursionError):
            return None
        return parts if isinstance(parts, dict) else None


async def observe(
    sandbox: Sandbox,
    artifact: Artifact,
    calls: Sequence[JsonObject],
    options: JsonObject,
    timeout: float = 60,
    hash_seed: int = 0,
) -> list[Seen]:
    """One for each call. `options` are the `observer` instrument's."""
    instrument = Instrument(name="observer", options={"longest": SHORT} | options)
    found: list[Seen] = []
    for batch in batches(calls):
        run = Run(**dict(artifact), instrument=instrument, inputs=batch, timeout=timeout, hash_seed=hash_seed)
        found += map(_seen, (await sandbox.run(run)).calls)
    return found


def _seen(call: Call) -> Seen:
    if call.status in ("skipped", "timeout"):
        return Seen(status="skipped" if call.status == "skipped" else "slow")
    try:
        return Seen.model_validate(call.result)
    except ValidationError:
        return Seen(status="exhausted", error=call.error or "it ended its process")
