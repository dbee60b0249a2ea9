"""An OTLP receiver that keeps when each span began."""

from collections import defaultdict

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc


class SpanReceiver(trace_service_pb2_grpc.TraceServiceServicer):
    async def __aenter__(self):
        self.starts = defaultdict(list)
        """Pairs of a span's name and its start in epoch seconds, by trace id."""
        self._server = grpc.aio.server()
        trace_service_pb2_grpc.add_TraceServiceServicer_to_server(self, self._server)
        port = self._server.add_insecure_port("127.0.0.1:0")
        self.variables = {"OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{port}"}
        await self._server.start()
        return self

    async def __aexit__(self, *_):
        await self._server.stop(None)

    async def Export(self, request, _):
        for resource in request.resource_spans:
            for span in (span for scope in resource.scope_spans for span in scope.spans):
                self.starts[span.trace_id.hex()].append((span.name, span.start_time_unix_nano / 1e9))
        return trace_service_pb2.ExportTraceServiceResponse()
