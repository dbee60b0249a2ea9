import json
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import promql_parser
import yaml

from emery.embedded.layout import SERVICES
from tests.fixtures.model import INPUT_TOKENS
from tests.operations.scraping import probe, scrape, total
from tests.waiting import eventually

ROOT = Path(__file__).parents[2]
DEPLOYED = ROOT / "deploy" / "observability"
MANUAL = (ROOT / "docs" / "observability.md").read_text()
ALERTS = yaml.safe_load((DEPLOYED / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOYED / "grafana/provisioning/dashboards/emery.json").read_text())["panels"]


def selectors(node):
    if isinstance(node, promql_parser.VectorSelector):
        yield node
    parts = [getattr(node, name, None) for name in ("expr", "lhs", "rhs", "vector_selector")]
    for part in filter(None, [*parts, *getattr(node, "args", [])]):
        yield from selectors(part)


@contextmanager
def frozen(stack, name):
    (pid,) = stack.connection.pids[name]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_alerts_and_panels_are_promql_over_what_a_stack_exports(watched_stack, lesson):
    samples = [sample for service in SERVICES for sample in scrape(watched_stack, service)]
    queries = ALERTS + [target for panel in PANELS for target in panel["targets"]]
    for expression in (query["expr"].replace("$__rate_interval", "1m") for query in queries):
        found = list(selectors(promql_parser.parse(expression)))
        assert found, expression
        for selector in found:
            matchers = selector.matchers.matchers
            exact = {each.name: each.value for each in matchers if each.op == promql_parser.MatchOp.Equal}
            labels = [each.labels for each in samples if each.name == selector.name]
            assert any(exact.items() <= each.items() for each in labels), expression
            assert {each.name for each in matchers} <= labels[0].keys(), expression
        grouped = set(re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", expression))))
        assert grouped <= {label for each in samples if each.name in expression for label in each.labels}


def test_the_manual_has_every_metric_and_alert(watched_stack, lesson):
    names = {sample.name for service in SERVICES for sample in scrape(watched_stack, service)}
    own = {re.sub("_(bucket|count|sum)$", "", name) for name in names if name.startswith("emery_")}
    assert own == set(re.findall(r"`(emery_\w+)`", MANUAL))
    assert {rule["alert"] for rule in ALERTS} == set(re.findall(r"`(Emery[A-Z]\w+)`", MANUAL))


def test_prometheus_is_told_of_every_service():
    (job,) = yaml.safe_load((DEPLOYED / "prometheus.yml").read_text())["scrape_configs"]
    assert set(job["dns_sd_configs"][0]["names"]) == set(SERVICES)


def test_a_lesson_is_counted_and_no_label_names_its_tenant(watched_stack, lesson):
    assert total(watched_stack, "memento", "emery_verdicts_total", verdict="proven") >= 1
    assert total(watched_stack, "memento", "emery_model_tokens_total", kind="input") >= INPUT_TOKENS
    assert total(watched_stack, "sandbox-runner", "emery_sandbox_seconds_sum") > 0
    eventually(lambda: total(watched_stack, "reflection", "emery_consumer_lag", topic="failures") == 0)
    assert lesson.tenant.post(f"/v1/webhooks/{lesson.tenant.id}/fitness").status_code == 401
    assert lesson.tenant.get(f"/{lesson.tenant.id}").status_code == 404
    requests = "emery_http_request_duration_seconds_count"
    assert (
        total(watched_stack, "gateway", requests, route="/v1/webhooks/{tenant_id}/fitness", status="401") == 1
    )
    assert total(watched_stack, "gateway", requests, route="/v1/events/tasks", status="202") >= 1
    for service in SERVICES:
        samples = scrape(watched_stack, service)
        assert {sample.labels["component"] for sample in samples} == {service}
        assert lesson.tenant.id not in str(samples)


def test_runs_past_the_slots_show_as_queued(watched_stack):
    tenant, runner = watched_stack.tenant(), (watched_stack, "sandbox-runner")
    slots = int(total(*runner, "emery_sandbox_slots", lane="compute"))
    nap = {"code": "import time; time.sleep(0.3)"}
    with ThreadPoolExecutor(slots + 1) as pool:

        def some_are_queued():
            for _ in range(slots + 1):
                pool.submit(tenant.post, "/v1/sandbox/execute", json=nap)
            return total(*runner, "emery_sandbox_queued")

        eventually(some_are_queued)
        pool.shutdown(cancel_futures=True)
    assert total(*runner, "emery_sandbox_queued") == 0


def test_while_kafka_is_down_services_say_so_and_stay_live_and_ready(watched_stack):
    with frozen(watched_stack, "kafka"):
        assert total(watched_stack, "fitness", "emery_dependency_up", dependency="kafka") == 0
        for service in SERVICES:
            assert [probe(watched_stack, service, path) for path in ("/live", "/ready")] == [200, 200]
    eventually(lambda: total(watched_stack, "fitness", "emery_dependency_up") == 2)
