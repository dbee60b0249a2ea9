"""A service's log: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime
from typing import Annotated, Literal

from opentelemetry import trace
from pydantic import BeforeValidator

from emery.runtime.config import Settings
from emery.runtime.telemetry import current_tenant

_RETRYING_LIBRARIES = ("aiokafka", "opentelemetry")
"""They call each failed attempt an error, even while Kafka is only starting. Emery says what it waits for."""
QUIET_SECONDS = 10


class LogSettings(Settings):
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)] = "INFO"


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        ids = trace.get_current_span().get_span_context()
        is_retried = record.levelno == logging.ERROR and record.name.startswith(_RETRYING_LIBRARIES)
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": "WARNING" if is_retried else record.levelname,
            "service": self._service,
            "logger": record.name,
            "message": record.getMessage(),
            "tenant_id": current_tenant.get(),
            "trace_id": ids.is_valid and f"{ids.trace_id:032x}",
            "span_id": ids.is_valid and f"{ids.span_id:016x}",
            "error": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({name: value for name, value in line.items() if value})


class Repeats(logging.Filter):
    """In an outage, those libraries would write a hundred lines a second, and bury the ones that matter."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith(_RETRYING_LIBRARIES):
            return True
        place = record.pathname, record.lineno
        if record.created < self._quiet_until.get(place, 0):
            return False
        self._quiet_until[place] = record.created + QUIET_SECONDS
        return True


def start_logging(service: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(service))
    handler.addFilter(Repeats())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("emery").setLevel(LogSettings().log_level)
