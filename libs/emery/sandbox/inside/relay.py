"""The module `emery_relay`, through which sandboxed code asks its caller for something."""

import itertools
import json
import sys
from _thread import allocate_lock
from types import ModuleType
from typing import Any

from emery.sandbox.inside.wire import ASK, Wire, frame

TICKET_BYTES = 4


def install_relay(wire: Wire) -> None:
    tickets = itertools.count()
    answers: dict[bytes, bytes] = {}
    reading = allocate_lock()

    def ask(request: Any) -> Any:
        """Sends JSON to the caller and waits for its reply. Several threads may ask at once."""
        ticket = next(tickets).to_bytes(TICKET_BYTES)
        wire.write(frame(ASK, ticket + json.dumps(request, allow_nan=False).encode()))
        while ticket not in answers:
            # One thread reads for all. The others look up now and then, in case it has read their answer.
            if reading.acquire(timeout=0.01):
                try:
                    if ticket not in answers:
                        answer = wire.read()
                        answers[answer[:TICKET_BYTES]] = answer[TICKET_BYTES:]
                finally:
                    reading.release()
        return json.loads(answers.pop(ticket))

    module = sys.modules["emery_relay"] = ModuleType("emery_relay")
    vars(module)["ask"] = ask
