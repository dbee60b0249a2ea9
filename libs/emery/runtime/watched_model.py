"""The model as services call it: each call is a span, and is counted."""

from typing import Any

from opentelemetry.trace import SpanKind
from prometheus_client import Counter

from emery.llm.model import Model
from emery.llm.reply import Reply
from emery.llm.settings import ModelSettings
from emery.rpc.errors import Unavailable
from emery.runtime.telemetry import annotate, span

CALLS = Counter("emery_model_calls", "Calls to the model, each with its retries.", ["outcome"])
TOKENS = Counter("emery_model_tokens", "Tokens that the model charged for.", ["kind"])
_TOKEN_KINDS = ("input", "output", "cache_read", "cache_write")


class WatchedModel(Model):
    def __init__(self, settings: ModelSettings) -> None:
        super().__init__(settings)
        # A series that starts above 0 would lose its first increase.
        for outcome in ("usable", "unusable", "outage"):
            CALLS.labels(outcome)
        for kind in _TOKEN_KINDS:
            TOKENS.labels(kind)

    async def converse(self, *args: Any, **options: Any) -> Reply:
        with span(f"chat {self.settings.name}", kind=SpanKind.CLIENT):
            annotate({"gen_ai.operation.name": "chat", "gen_ai.request.model": self.settings.name})
            try:
                reply = await super().converse(*args, **options)
            except Unavailable:
                CALLS.labels("outage").inc()
                raise
            _count(reply)
            return reply


def _count(reply: Reply) -> None:
    outcome = "unusable" if reply.problem else "usable"
    CALLS.labels(outcome).inc()
    annotate({"emery.outcome": outcome})
    for kind in _TOKEN_KINDS:
        tokens = getattr(reply.usage, f"{kind}_tokens")
        TOKENS.labels(kind).inc(tokens)
        annotate({f"gen_ai.usage.{kind}_tokens": tokens})
