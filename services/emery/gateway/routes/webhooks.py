"""Outcomes from other systems, signed per Standard Webhooks."""

import json
import secrets
from typing import Annotated

from fastapi import Body, Request
from pydantic import field_validator
from standardwebhooks import Webhook, WebhookVerificationError

from emery.events.values import Id, Value
from emery.events.variants import BUILT_IN_SIGNALS, Signals, SignalsReceived
from emery.gateway.bodies import json_router, parse_json
from emery.gateway.callers import Admin, Caller, backend_of
from emery.gateway.intake import take_in
from emery.gateway.turns import operation_points
from emery.rpc.errors import Malformed, Unauthenticated
from emery.rpc.gateway import Accepted, RotateWebhookSecret, WebhookSecret
from emery.runtime.store import Store

router = json_router("fitness")

_DECOY = Webhook(secrets.token_bytes(32))
"""Stands in for an unknown tenant's secret, so that the refusal is the same as for a wrong signature."""


class Outcome(Value):
    variant_id: Id
    invocation_id: Id | None = None
    signals: Signals

    @field_validator("signals")
    @classmethod
    def _of_the_right_kinds(cls, signals: Signals) -> Signals:
        for name, rule in BUILT_IN_SIGNALS.items():
            if name in signals and not rule.fits(signals[name]):
                raise ValueError(f"{name} takes {rule.takes}")
        return signals


# The signature covers the raw bytes and is checked first, so FastAPI is told of the body but doesn't parse it.
_BODY = {"required": True, "content": {"application/json": {"schema": Outcome.model_json_schema()}}}


@router.post("/webhooks/{tenant_id}/fitness", status_code=202, openapi_extra={"requestBody": _BODY})
async def receive_signals(request: Request, tenant_id: Id) -> Accepted:
    """Needs no key, but `webhook-id`, `webhook-timestamp` and `webhook-signature`. An id counts once."""
    backend, body = backend_of(request), await request.body()
    _verify(body, dict(request.headers), await _verifiers(backend.store, tenant_id))
    await backend.keyring.turns.take(tenant_id, operation_points(body))
    if not json.detect_encoding(body).startswith("utf-8"):
        raise Malformed("A webhook's body must be UTF-8.")
    outcome = Outcome.model_validate(parse_json(body))
    webhook = SignalsReceived(webhook_id=request.headers["webhook-id"], **dict(outcome))
    return await take_in(Caller(backend, tenant_id, "webhook", None), [(webhook.webhook_id, webhook)])


@router.post("/webhook-secret/rotate")
async def rotate_webhook_secret(
    caller: Admin, command: Annotated[RotateWebhookSecret | None, Body()] = None
) -> WebhookSecret:
    """The new secret is shown once. Earlier ones work for `overlap_seconds` more, by default a day."""
    return await caller.ask(command or RotateWebhookSecret())


async def _verifiers(store: Store, tenant_id: str) -> list[Webhook]:
    async with store.database.session(tenant_id) as session:
        rows = await session.fetch(
            "SELECT encrypted_secret FROM webhook_secrets "
            "WHERE tenant_id = tenant() AND (expires_at IS NULL OR expires_at > now())"
        )
    return [Webhook(store.cipher.decrypt(row[0])) for row in rows] or [_DECOY]


def _verify(body: bytes, headers: dict[str, str], verifiers: list[Webhook]) -> None:
    for verifier in verifiers:
        try:
            verifier.verify(body, headers, json_parse=False)
        except WebhookVerificationError as error:
            fault = str(error)
        else:
            return
    raise Unauthenticated(f"The webhook can't be verified: {fault}.")
