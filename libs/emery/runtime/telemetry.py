"""Traces. Their context always travels, but spans are recorded only where an OTLP endpoint is set.

A span holds ids, counts and the names of Emery's own steps: never a caller's text, code or an error's message.
"""

import os
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from opentelemetry import context, trace
from opentelemetry.trace import NonRecordingSpan, Span, SpanContext, SpanKind, StatusCode, TraceFlags
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

Attributes = Mapping[str, str | int | float | None]

current_tenant: ContextVar[str | None] = ContextVar("current_tenant", default=None)

_SAMPLED = TraceFlags(TraceFlags.SAMPLED)
_propagator = TraceContextTextMapPropagator()
_tracer: trace.Tracer | None = None


def start_tracing(service: str) -> None:
    global _tracer
    if not any(os.environ.get(f"OTEL_EXPORTER_OTLP_{name}") for name in ("ENDPOINT", "TRACES_ENDPOINT")):
        return
    from opentelemetry.exporter.otlp.proto.grpc.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.resources import Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    provider = TracerProvider(resource=Resource.create({"service.name": f"emery-{service}"}))
    # The last spans are sent at exit, and a collector that is down must not hold that up for long.
    provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(timeout=2)))
    _tracer = provider.get_tracer("emery")


def traceparent() -> str | None:
    ids = trace.get_current_span().get_span_context()
    return f"00-{ids.trace_id:032x}-{ids.span_id:016x}-{ids.trace_flags:02x}" if ids.is_valid else None


@contextmanager
def span(
    name: str, parent: str | None = None, tenant_id: str | None = None, kind: SpanKind = SpanKind.INTERNAL
) -> Iterator[Span]:
    """A span under the W3C `parent`, or else under the current span. Log lines name its trace and tenant."""
    above = _propagator.extract({"traceparent": parent}) if parent else None
    this = _tracer.start_span(name, above, kind) if _tracer else _unrecorded(trace.get_current_span(above))
    attached = context.attach(trace.set_span_in_context(this))
    named = current_tenant.set(tenant_id or current_tenant.get())
    try:
        yield this
    except Exception as error:
        mark_failed(type(error).__name__)
        raise
    finally:
        if _tracer:
            annotate({"emery.tenant_id": current_tenant.get()})
            this.end()
        current_tenant.reset(named)
        context.detach(attached)


def annotate(attributes: Attributes) -> None:
    """Adds them to the current span."""
    if _tracer:
        trace.get_current_span().set_attributes(
            {name: value for name, value in attributes.items() if value is not None}
        )


def note(happened: str, attributes: Mapping[str, str]) -> None:
    """Marks a moment in the current span."""
    trace.get_current_span().add_event(happened, attributes)


def mark_failed(error_type: str) -> None:
    annotate({"error.type": error_type})
    trace.get_current_span().set_status(StatusCode.ERROR)


def _unrecorded(parent: Span) -> Span:
    if parent.get_span_context().is_valid:
        return parent
    return NonRecordingSpan(SpanContext(random.getrandbits(128), random.getrandbits(64), False, _SAMPLED))
