from emery.gateway.bodies import json_router
from emery.gateway.callers import Reviewer
from emery.rpc.sandbox import Execute, Execution

router = json_router("sandbox")


@router.post("/sandbox/execute")
async def execute(caller: Reviewer, command: Execute) -> Execution:
    """Calls `entry_point(**input_params)`.

    With no entry point, the code runs as a script with the global `input_params`, and its global `result` is returned.
    """
    return await caller.ask(command)
