"""The rules of a variant's score: its proxy score, then each signal's step, held between 0 and 1."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from emery.events.values import JsonObject, Value
from emery.events.variants import MAX_SIGNALS, EvaluationStatus, ProxySignals, SignalRule, Signals
from emery.runtime.proxy import proxy_score


class Weighed(NamedTuple):
    """A webhook, and the steps that it is worth."""

    signals: Signals
    steps: list[float]
    received_at: datetime


class Effect(Value):
    """Any number of clamped steps come to one shift between two bounds.

    So a score is worked out in constant time, even when the proxy score arrives last.
    """

    shift: float = 0
    low: float = 0
    high: float = 1

    def then(self, *steps: float) -> "Effect":
        shift, low, high = self.shift, self.low, self.high
        for step in filter(None, steps):
            shift, low, high = round(shift + step, 9), clamp(low + step), clamp(high + step)
        return Effect(shift=shift, low=low, high=high)

    def on(self, score: float) -> float:
        return clamp(score + self.shift, self.low, self.high)


class Scorecard(Value):
    id: str
    proxy: ProxySignals | None = None
    effect: Effect | None = None
    """None until the first webhook."""
    external: Signals = {}
    pruned: bool = False
    evaluated_at: datetime | None = None

    @property
    def score(self) -> float | None:
        start = _proxy_score(self.proxy) if self.proxy else None
        return self.effect.on(start or 0) if self.effect else start

    @property
    def status(self) -> EvaluationStatus:
        if self.pruned:
            return "pruned"
        settled = self.effect or (self.proxy and not self.proxy.expects_delayed_eval)
        return "evaluated" if settled else "pending"

    @property
    def signals(self) -> JsonObject:
        both = {"proxy": self.proxy and self.proxy.model_dump(), "external": self.external}
        return {kind: signals for kind, signals in both.items() if signals}

    def with_webhooks(self, *webhooks: Weighed) -> "Scorecard":
        external = dict(self.external)
        for name, value in (signal for webhook in webhooks for signal in webhook.signals.items()):
            external.pop(name, None)  # The latest come last, and are the ones kept.
            external[name] = value
        return self.model_copy(
            update={
                "effect": (self.effect or Effect()).then(*(step for each in webhooks for step in each.steps)),
                "external": dict(list(external.items())[-MAX_SIGNALS:]),
                "evaluated_at": webhooks[-1].received_at,
            }
        )


def clamp(value: float, low: float = 0, high: float = 1) -> float:
    return low if value <= low else high if value >= high else round(value, 9)


def weigh(signals: Signals, rules: Mapping[str, SignalRule]) -> dict[str, float]:
    """The step of each signal that fits a rule. They come in the rules' order, since a JSON object has none."""
    return {
        name: _step(rule, signals[name])
        for name, rule in rules.items()
        if name in signals and rule.fits(signals[name])
    }


def _proxy_score(proxy: ProxySignals) -> float:
    return proxy_score(
        syntax_error=proxy.syntax_error, ran=proxy.execution_success, approved=proxy.user_approved_proposal
    )


def _step(rule: SignalRule, value: float) -> float:
    if rule.per is None:
        return rule.weight if value else 0
    return math.copysign(1, rule.weight) * clamp(value / rule.per, -1, abs(rule.weight))
