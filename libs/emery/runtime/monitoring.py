"""/metrics, /live and /ready, on EMERY_METRICS_PORT. Nothing here runs between requests.

It answers from the service's own event loop, so /live fails only when that loop is stuck.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, REGISTRY, Gauge, Metric, generate_latest
from prometheus_client.metrics import disable_created_metrics

from emery.runtime.config import Settings

logger = logging.getLogger(__name__)

Measurement = Callable[[], Awaitable[None]]

REQUEST_SECONDS = 10
READY = Gauge("emery_ready", "1 while the process serves, 0 while it starts or drains.")

_measurements: list[Measurement] = []
_serving = asyncio.Event()
READY.set_function(_serving.is_set)


class MonitoringConfig(Settings):
    host: str = "127.0.0.1"
    metrics_port: int | None = None


@asynccontextmanager
async def monitored(service: str) -> AsyncIterator[None]:
    config = MonitoringConfig()
    if not config.metrics_port:
        yield
        return
    disable_created_metrics()  # type: ignore[no-untyped-call]
    try:
        listener = await asyncio.start_server(partial(_answer, service), config.host, config.metrics_port)
    except OSError as error:
        raise SystemExit(f"Can't listen on EMERY_METRICS_PORT {config.metrics_port}: {error}") from None
    with closing(listener):
        yield


async def stay_ready() -> None:
    """/ready says yes until this is cancelled."""
    _serving.set()
    logger.info("Ready")
    try:
        await asyncio.Future()
    finally:
        _serving.clear()
        logger.info("Stopping")


@contextmanager
def on_scrape(measurement: Measurement) -> Iterator[None]:
    """Inside the block, `measurement` sets its gauges before each scrape."""
    _measurements.append(measurement)
    try:
        yield
    finally:
        _measurements.remove(measurement)


@dataclass
class _Labelled:
    """Every sample names its service, so that rules and dashboards need nothing from the scraper's settings."""

    service: str

    def collect(self) -> Iterator[Metric]:
        for metric in REGISTRY.collect():
            labelled = Metric(metric.name, metric.documentation, metric.type)
            for sample in metric.samples:
                labelled.add_sample(sample.name, {"component": self.service, **sample.labels}, sample.value)
            yield labelled


async def _answer(service: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with closing(writer), suppress(OSError, EOFError, ValueError, asyncio.LimitOverrunError):
        async with asyncio.timeout(REQUEST_SECONDS):
            method, target, _ = (await reader.readuntil(b"\r\n\r\n")).split(b" ", 2)
            status, body = await _page(service, target.partition(b"?")[0])
            head = (
                f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {CONTENT_TYPE_PLAIN_0_0_4}\r\n"
                f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
            )
            writer.write(head.encode() + (b"" if method == b"HEAD" else body))
            await writer.drain()


async def _page(service: str, path: bytes) -> tuple[HTTPStatus, bytes]:
    match path:
        case b"/metrics":
            await asyncio.gather(*(measure() for measure in _measurements))
            return HTTPStatus.OK, generate_latest(_Labelled(service))
        case b"/live":
            return HTTPStatus.OK, b"live\n"
        case b"/ready" if _serving.is_set():
            return HTTPStatus.OK, b"ready\n"
        case b"/ready":
            return HTTPStatus.SERVICE_UNAVAILABLE, b"starting or draining\n"
    return HTTPStatus.NOT_FOUND, b"Try /metrics, /live or /ready.\n"
