"""What uvicorn leaves unbounded on a connection: the size of a request's head, and the time it takes to come."""

import asyncio

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from emery.gateway.problems import problem

MAX_HEAD_BYTES = 64 * 1024


class BoundedConnection(HttpToolsProtocol):
    arrival_seconds: float = 60

    _room = MAX_HEAD_BYTES
    """For bytes that aren't the body's: the head, or a chunked body's trailers."""
    _arriving = False
    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_clock()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_clock()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._arriving = True
        while data and not self.transport.is_closing():
            piece, data = data[: self._room], data[self._room :]
            self._room -= len(piece)
            super().data_received(piece)
            if not self._room:
                self._refuse(431, "A request's URL and headers are limited to 64 KiB.")
        if self._arriving and not self._deadline:
            self._start_clock()

    def on_headers_complete(self) -> None:
        self._room, self._arriving = MAX_HEAD_BYTES, True
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._room = MAX_HEAD_BYTES
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._room, self._arriving = MAX_HEAD_BYTES, False
        self._stop_clock()
        super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "The request isn't valid HTTP/1.1.")

    def _start_clock(self) -> None:
        detail = f"A request must arrive whole within {self.arrival_seconds:g} s."
        self._deadline = self.loop.call_later(self.arrival_seconds, self._refuse, 408, detail)

    def _stop_clock(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def _refuse(self, status: int, detail: str) -> None:
        if self.transport.is_closing():
            return
        is_answering = self.cycle and self.cycle.response_started and not self.cycle.response_complete
        if not is_answering:
            response = problem(status, detail, {"Connection": "close"})
            headers = b"".join(b"%s: %s\r\n" % header for header in response.raw_headers)
            self.transport.write(b"".join([STATUS_LINE[status], headers, b"\r\n", response.body]))
        self.transport.close()
