"""The last act: signed webhooks move a live skill's score, and the lineage shows where it came from."""

import json
import uuid
from datetime import UTC, datetime
from itertools import groupby
from operator import itemgetter

from emery.cli.demo.stage import Stage
from emery.events.values import Json


async def follow_outcomes(stage: Stage) -> None:
    stage.heading("Real outcomes move the score")
    skill, *earlier = (await stage.call("GET", "/v1/skills"))["items"]
    variant_id = skill["variant_id"]
    issued = await stage.call("POST", "/v1/webhook-secret/rotate")
    secret = issued["webhook_secret"]
    score = await _score(stage, variant_id)
    stage.say(f"{skill['name']} {skill['version']} scores {score:.2f}. Other systems now report on its work:")

    bounce = _signed(secret, variant_id, email_bounce=True)
    sale = _signed(secret, variant_id, conversion_value=200)
    webhooks = [
        ("an email bounced", *bounce),
        ("the same webhook again", *bounce),
        ("a sale worth 200", *sale),
        ("the sale, altered to 900", sale[0].replace("200}", "900}"), sale[1]),
    ]
    for story, body, headers in webhooks:
        answer = await stage.http.post(issued["path"], content=body, headers=headers)
        before, score = score, await _score(stage, variant_id)
        stage.say(f"  {story:28} {answer.status_code} {answer.reason_phrase:14} {before:.2f} → {score:.2f}")

    stage.heading("Where it came from")
    for each in [*earlier[-1:], skill]:
        await _show_lineage(stage, each["variant_id"])


def _signed(secret: str, variant_id: str, **signals: Json) -> tuple[str, dict[str, str]]:
    from standardwebhooks import Webhook  # A plain install has the command, but not the server's libraries.

    body = json.dumps({"variant_id": variant_id, "signals": signals})
    webhook_id, now = uuid.uuid4().hex, datetime.now(UTC)
    return body, {
        "webhook-id": webhook_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign(webhook_id, now, body),
    }


async def _score(stage: Stage, variant_id: str) -> float:
    return float((await stage.call("GET", f"/v1/variants/{variant_id}"))["fitness_score"] or 0)


async def _show_lineage(stage: Stage, variant_id: str) -> None:
    score = await _score(stage, variant_id)
    lineage = await stage.wait_for(
        f"/v1/lineage/{variant_id}",
        lambda found: (found["node"]["fitness_score"] or 0) == score and found,
        "Reading the lineage",
    )
    story = sorted((each for each in lineage["ancestors"] if each["kind"] != "variant"), key=_when)
    for (kind, label, status), same in groupby(story, itemgetter("kind", "label", "status")):
        times = len(list(same))
        notes = ", ".join(filter(None, [status, f"{times} times" if times > 1 else None]))
        stage.say(f"  {kind:10} {label}{f'  [{notes}]' if notes else ''}")
    stage.say(f"  {'variant':10} {variant_id}  [fitness {score:.2f}]\n", "bold")


def _when(node: Json) -> tuple[bool, datetime, int]:
    """Episodes first, since some join their pattern after it is raised."""
    return node["kind"] != "episode", datetime.fromisoformat(node["created_at"]), -node["depth"]
