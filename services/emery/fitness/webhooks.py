"""What follows a webhook: the operator's own steps, a note of what didn't count, and the new score."""

from collections.abc import Iterator

from emery.events.envelope import Event, Fact
from emery.events.variants import CustomStepsAdded, SignalsReceived
from emery.fitness.functions import custom_steps, installed_functions
from emery.fitness.variants import VARIANTS, score_of
from emery.fitness.weighing import rules_for
from emery.rpc.fitness import Signal
from emery.runtime.feature import Feature
from emery.runtime.transaction import Batch, Tx

Webhook = Event[SignalsReceived]

webhooks = Feature()


async def _follow_up(batch: Batch, events: list[Webhook]) -> None:
    """A variant's score is told once, after the last of its webhooks in the batch."""
    rules = await rules_for(batch, {event.tenantid for event in events})
    await batch.emit(
        decided for event in events for decided in _beyond_the_rules(batch, event, rules[event.tenantid])
    )
    last = {(event.tenantid, event.data.variant_id): event for event in events}
    variants = await VARIANTS.find_many(batch, last)
    await batch.emit(
        _skipped(batch, event, f"Webhook {event.data.webhook_id} is kept until this variant exists.")
        for event in events
        if (event.tenantid, event.data.variant_id) not in variants
    )
    await batch.emit((batch.because_of(last[key]), score_of(variant)) for key, variant in variants.items())


async def _follow_up_alone(tx: Tx, event: Webhook) -> None:
    """A score is clamped at each step, so a custom step must come before the next webhook's."""
    await _follow_up(tx.batch, [event])


if installed_functions():
    webhooks.react(SignalsReceived)(_follow_up_alone)
else:
    webhooks.react_batch(SignalsReceived)(_follow_up)


def _beyond_the_rules(batch: Batch, event: Webhook, rules: dict[str, Signal]) -> Iterator[tuple[Tx, Fact]]:
    webhook = event.data
    if custom := custom_steps(event.tenantid, webhook.signals):
        yield batch.because_of(event), CustomStepsAdded(**vars(webhook), steps=custom, received_at=event.time)
    faults = [
        f"{name} takes {rules[name].takes}" if name in rules else f"{name} isn't defined"
        for name, value in webhook.signals.items()
        if not (rules[name].fits(value) if name in rules else custom)
    ]
    if faults:
        yield _skipped(
            batch, event, f"Part of webhook {webhook.webhook_id} didn't count: {'; '.join(faults)}."
        )


def _skipped(batch: Batch, event: Webhook, reason: str) -> tuple[Tx, Fact]:
    tx = batch.because_of(event)
    return tx, tx.decision(event.data.variant_id, "signal", "skipped", reason)
