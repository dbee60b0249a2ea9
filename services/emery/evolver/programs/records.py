"""What is known of each program, and its branch made again from that."""

import base64
from datetime import datetime
from typing import Any

from emery.events.envelope import Event
from emery.events.programs import Outcome, Step, StepCommitted, StepFinished, StepRequested, StepStarted
from emery.events.values import Value
from emery.evolver.programs.journal import forget
from emery.evolver.repositories.clients import clone_of, lock_of
from emery.evolver.repositories.clone import Clone
from emery.rpc.errors import Conflict, NotFound
from emery.rpc.programs import Diff, GetPatch, GetProgram, NamedProgram, Program, ProgramStatus, StepResult
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

STEP_JOB = "program_step"


class Record(Value):
    client_id: str
    program_id: str
    step: Step
    created_at: datetime
    started_at: datetime | None = None
    committed: StepCommitted | None = None
    outcome: Outcome | None = None

    @property
    def status(self) -> ProgramStatus:
        if self.outcome:
            return "failed" if self.outcome.error else "completed"
        return "in_progress" if self.started_at else "pending"

    def branch(self) -> StepCommitted:
        if not self.committed:
            why = "it failed before its commit" if self.outcome else "its step is still running"
            raise Conflict(f"The program {self.program_id} has no branch: {why}.")
        return self.committed

    def result(self) -> StepResult:
        assert self.outcome
        return StepResult(
            **dict(self.outcome),
            program_id=self.program_id,
            status="failed" if self.outcome.error else "success",
            branch_name=self.committed and self.step.branch_name,
            program_json=self.committed and self.committed.program_json,
            summary=self.committed and self.committed.summary,
        )


records = Feature()
PROGRAMS = Table("programs", Record, noun="program", key=("client_id", "program_id"))


def job_key(about: Step | StepFinished) -> str:
    return f"{about.client_id}/{about.program_id}"


@records.project(StepRequested)
async def _add_program(tx: Tx, event: Event[StepRequested]) -> None:
    step = event.data.step
    record = Record(client_id=step.client_id, program_id=step.program_id, step=step, created_at=event.time)
    await PROGRAMS.put(tx, record)
    await tx.enqueue(STEP_JOB, job_key(step))


@records.project(StepStarted)
async def _note_start(tx: Tx, event: Event[StepStarted]) -> None:
    await PROGRAMS.update(tx, event.data.client_id, event.data.program_id, started_at=event.time)


@records.project(StepCommitted)
async def _keep_commit(tx: Tx, event: Event[StepCommitted]) -> None:
    await PROGRAMS.update(tx, event.data.client_id, event.data.program_id, committed=event.data)


@records.project(StepFinished)
async def _keep_outcome(tx: Tx, event: Event[StepFinished]) -> None:
    await PROGRAMS.update(tx, event.data.client_id, event.data.program_id, outcome=event.data.outcome)
    await tx.finish(STEP_JOB, job_key(event.data))
    await forget(tx, job_key(event.data))


@records.handle(GetProgram)
async def get_program(tx: Tx, query: GetProgram) -> Program:
    record = await _named(tx, query)
    return Program(
        **dict(record),
        parent_program_id=record.step.parent_program_id,
        mutation_type=record.step.mutation_type,
        program_json=record.committed and record.committed.program_json,
        branch_name=record.committed and record.step.branch_name,
        commit=record.committed and record.committed.commit,
        status=record.status,
        error=record.outcome and record.outcome.error,
    )


@records.act(GetPatch)
async def get_patch(context: Context[Any], query: GetPatch) -> Diff:
    async with context.read() as session:
        record = await _named(session, query)
    clone, connected = await clone_of(context, record.client_id)
    commit = await restore(context, clone, record.client_id, record.program_id)
    return Diff(base64=base64.b64encode(await clone.diff(connected, commit)).decode())


async def restore(context: Context[Any], clone: Clone, client_id: str, program_id: str) -> str:
    """The program's commit. What the clone lacks of it and its ancestors is made again from their patches."""
    async with lock_of(clone):
        waiting = [(program_id, False)]
        while waiting:
            current, has_parents = waiting.pop()
            async with context.read() as session:
                record = await PROGRAMS.get(session, client_id, current)
            if await clone.has(record.step.branch_name, record.branch().commit):
                continue
            if has_parents:
                await clone.commit(record.step.branch_name, record.branch().patch)
            else:
                waiting += [(current, True), *((parent, False) for parent in record.step.parents)]
    return record.branch().commit


async def _named(session: Session, name: NamedProgram) -> Record:
    where, newest = (
        "program_id = $1 AND client_id = coalesce($2, client_id)",
        "ORDER BY created_at DESC LIMIT 1",
    )
    for record in await PROGRAMS.select(session, where, name.program_id, name.client_id, then=newest):
        return record
    raise NotFound(f"There is no program {name.program_id}.")
