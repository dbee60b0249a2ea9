"""What tests send as a producer of webhooks would, and the variants and skills that they send it about."""

import json
import uuid
from datetime import UTC, datetime, timedelta

from standardwebhooks import Webhook

from tests.reports import ok
from tests.waiting import eventually


def post_signed(tenant, body, id=None, secret=None, age=0, to=None, **headers):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    id, time = id or uuid.uuid4().hex, datetime.now(UTC) - timedelta(seconds=age)
    headers = {
        "id": id,
        "timestamp": str(int(time.timestamp())),
        "signature": Webhook(secret or tenant.webhook_secret).sign(id, time, body),
    } | headers
    request = tenant.build_request(
        "POST",
        f"/v1/webhooks/{to or tenant.id}/fitness",
        content=body,
        headers={f"webhook-{name}": value for name, value in headers.items()},
    )
    del request.headers["authorization"]
    return tenant.send(request)


def signal(tenant, variant_id, invocation_id=None, **signals):
    ok(post_signed(tenant, {"variant_id": variant_id, "invocation_id": invocation_id, "signals": signals}))


def new_variant(tenant, parent=None, agent="agent", **proxy):
    body = {"agent_id": agent, "workflow_definition": {"steps": ["send"]}, "parent_variant_id": parent}
    variant_id = ok(tenant.post("/v1/variants", json=body))["id"]
    if proxy:
        ok(tenant.post(f"/v1/variants/{variant_id}/proxy-signals", json=proxy))
    return variant_id


def variant(tenant, variant_id):
    return ok(tenant.get(f"/v1/variants/{variant_id}"))


def decisions(tenant, **filters):
    return ok(tenant.get("/v1/audit", params=filters))["items"]


def register_double(tenant):
    """A skill with a bug for a mutation to repair."""
    cases = [{"input": {"n": n}, "expected": 2 * n} for n in range(6)]
    skill = {"name": "double", "entry_point": "double", "code": "def double(n):\n    return n * n\n"}
    return ok(tenant.post("/v1/skills", json=skill | {"cases": cases}))


def judged_mutation(tenant, result="n + n", goal="repair"):
    change = {"skill": "double", "goal": goal, "code": f"def double(n):\n    return {result}\n"}
    path = f"/v1/mutations/{ok(tenant.post('/v1/mutations', json=change))['id']}"
    return eventually(lambda: (found := ok(tenant.get(path)))["sandbox_status"] != "pending" and found)
