"""Variants of a workflow or a skill, and the signals that score them."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from emery.events.envelope import Fact
from emery.events.values import Id, JsonObject, Number, Seconds, Sent, Text, Value

MAX_SIGNALS = 100

EvaluationStatus = Literal["pending", "evaluated", "pruned"]
Signals = Annotated[dict[Id, StrictBool | Number], Field(max_length=MAX_SIGNALS)]
Weight = Annotated[float, Field(strict=True, ge=-1, le=1)]


class ProxySignals(Sent):
    """What is known before any real outcome arrives."""

    execution_success: StrictBool = False
    syntax_error: StrictBool = False
    execution_latency_ms: Seconds | None = None
    user_approved_proposal: StrictBool | None = None
    expects_delayed_eval: StrictBool = True


class SignalRule(Value):
    """A true flag moves a score by `weight`. With `per`, a number moves it by value / per, as far as `weight`."""

    weight: Weight
    per: Annotated[float, Field(strict=True, gt=0)] | None = None

    @property
    def takes(self) -> str:
        return "a number" if self.per else "true or false"

    def fits(self, value: bool | float) -> bool:
        return isinstance(value, bool) == (self.per is None)


BUILT_IN_SIGNALS = {
    "invoice_created": SignalRule(weight=0.4),
    "crm_conversion": SignalRule(weight=0.5),
    "conversion_success": SignalRule(weight=0.6),
    "email_bounce": SignalRule(weight=-0.3),
    "error_signal": SignalRule(weight=-0.5),
    "conversion_value": SignalRule(weight=0.5, per=1000),
}
"""A replay weighs old webhooks by these, so they never change."""


class VariantCreated(Fact):
    event_type = "variant_created"
    variant_id: Id
    agent_id: Id | None
    workflow_definition: JsonObject
    parent_variant_id: Id | None
    skill_name: Id | None = None


class ProxySignalsRecorded(Fact):
    event_type = "proxy_signals_recorded"
    variant_id: Id
    signals: ProxySignals


class SignalsReceived(Fact):
    """A signed webhook. Its variant may not exist yet."""

    event_type = "signals_received"
    webhook_id: Id
    variant_id: Id
    invocation_id: Id | None = None
    signals: Signals


class CustomStepsAdded(Fact):
    """What the operator's fitness functions made of a webhook."""

    event_type = "custom_steps_added"
    webhook_id: Id
    variant_id: Id
    invocation_id: Id | None
    steps: list[float]
    received_at: datetime


class VariantScored(Fact):
    """Follows every change to a variant's score."""

    event_type = "variant_scored"
    variant_id: Id
    fitness_score: float
    evaluation_status: EvaluationStatus


class VariantPruned(Fact):
    event_type = "variant_pruned"
    variant_id: Id
    reason: Text


class VariantRestored(Fact):
    """A pruned variant is in the running again."""

    event_type = "variant_restored"
    variant_id: Id


class SignalDefined(Fact):
    event_type = "signal_defined"
    name: Id
    rule: SignalRule | None
    """None takes the tenant's definition away."""
