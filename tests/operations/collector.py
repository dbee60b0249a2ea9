"""An OTLP receiver: the collector's own gRPC service, keeping what it is sent."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc


@dataclass
class Span:
    service: str
    name: str
    trace_id: str
    id: str
    parent_id: str
    attributes: dict
    events: list


class Collector(trace_service_pb2_grpc.TraceServiceServicer):
    def __init__(self):
        self.spans, self.received = [], []
        self._server = grpc.server(ThreadPoolExecutor(2))
        trace_service_pb2_grpc.add_TraceServiceServicer_to_server(self, self._server)
        self.url = f"http://127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(None)

    def Export(self, request, _):
        self.received.append(request.SerializeToString())
        self.spans += [
            Span(
                _values(source.resource.attributes)["service.name"].removeprefix("emery-"),
                span.name,
                *(span.trace_id.hex(), span.span_id.hex(), span.parent_span_id.hex()),
                _values(span.attributes),
                [event.name for event in span.events],
            )
            for source in request.resource_spans
            for scope in source.scope_spans
            for span in scope.spans
        ]
        return trace_service_pb2.ExportTraceServiceResponse()


def _values(attributes):
    return {each.key: getattr(each.value, each.value.WhichOneof("value")) for each in attributes}
