import uuid
from types import SimpleNamespace

import pytest

from tests.fixtures.stack import Stack
from tests.memento.test_with_model import CASES, RIGHT
from tests.operations.collector import Collector
from tests.reports import fail_twice, settled_candidates, with_intern


@pytest.fixture(scope="package")
def collector():
    with Collector() as running:
        yield running


@pytest.fixture(scope="package")
def watched_stack(tmp_path_factory, model_server, collector):
    """With the scripted model, and sending its spans. `first_logs` is what each service wrote as it started."""
    env = {"OTEL_EXPORTER_OTLP_ENDPOINT": collector.url, "OTEL_BSP_SCHEDULE_DELAY": "200"}
    with Stack(tmp_path_factory.mktemp("watched"), env=env | model_server.environment) as stack:
        stack.first_logs = {service: stack.log(service) for service in stack.connection.metrics}
        yield stack


@pytest.fixture(scope="package")
def lesson(watched_stack, model_server):
    """Two failures, sent in one trace, that the model has turned into a proven candidate."""
    marker, trace_id = f"zq{uuid.uuid4().hex}", uuid.uuid4().hex
    model_server.script(marker, RIGHT)
    tenant = with_intern(watched_stack.tenant())
    tenant.headers["traceparent"] = f"00-{trace_id}-00f067aa0ba902b7-01"
    fail_twice(tenant, CASES, f"Score a word {marker}", metadata={"entry_point": "score"})
    del tenant.headers["traceparent"]
    (candidate,) = settled_candidates(tenant)
    return SimpleNamespace(tenant=tenant, marker=marker, trace_id=trace_id, candidate=candidate)
