"""Runs and results as gRPC messages. The standard JSON codec keeps big integers and odd text intact."""

import json

from emery.events.values import Json
from emery.rpc.v1.sandbox_pb2 import RunReply
from emery.sandbox.protocol import RunResult


def to_json(value: Json) -> bytes:
    """Models are written as their fields."""
    return json.dumps(value, separators=(",", ":"), default=vars).encode()


def to_reply(result: RunResult) -> RunReply:
    return RunReply(
        result=to_json(vars(result) | {"changed": {}}),
        written={path: content for path, content in result.changed.items() if content is not None},
        deleted=[path for path, content in result.changed.items() if content is None],
    )


def from_reply(reply: RunReply) -> RunResult:
    changed = {**reply.written, **dict.fromkeys(reply.deleted)}
    return RunResult.model_validate(json.loads(reply.result) | {"changed": changed})
