"""Runs a tenant's code on the sandbox runners, within what the operator allows."""

import uuid

from emery.rpc.sandbox import Execute, Execution
from emery.runtime.feature import Feature
from emery.runtime.permission import sandbox_quota, used_up
from emery.runtime.store import Context
from emery.runtime.tenancy import tenant_of
from emery.sandbox.pool import RunnerPool
from emery.sandbox.protocol import Run

execution = Feature()


@execution.act(Execute)
async def execute(context: Context[RunnerPool], command: Execute) -> Execution:
    async with context.read() as session:
        if refusal := used_up(await sandbox_quota(session)):
            raise refusal
        allowance = (await tenant_of(session)).allowance
    run = Run(
        code=command.code,
        entry_point=command.entry_point,
        inputs=[command.input_params],
        timeout=command.timeout,
    )
    outcome = await context.tools.for_tenant(context.tenant_id, allowance).run(run)
    (call,) = outcome.calls
    error = call.error or outcome.error
    return Execution(
        execution_id=f"exe_{uuid.uuid4().hex[:20]}",
        status="failed" if error else "success",
        result=call.result,
        error=error,
        output=outcome.output,
        execution_seconds=outcome.seconds,
        environment=outcome.environment,
    )
