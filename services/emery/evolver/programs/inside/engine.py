"""Sends every `dspy.LM`, whatever provider it names, through the relay to the operator's model."""

import asyncio
import functools
import os
from typing import Any

import dspy
import emery_relay
from dspy import lm15
from dspy.clients.backend_selection import CLIENT_KEYS


class RelayEngine:
    def complete(self, request: Any) -> Any:
        turns = [
            {"role": "assistant" if turn.role == "assistant" else "user", "content": text_of(turn.parts)}
            for turn in request.messages
        ]
        system = request.system if isinstance(request.system, str) else text_of(request.system or ())
        limits = {"max_tokens": request.config.max_tokens, "stop_sequences": request.config.stop}
        reply = emery_relay.ask({"system": system, "messages": turns, **limits})
        if "error" in reply:
            raise lm15.InvalidRequestError(reply["error"])
        usage = reply["usage"]
        return lm15.Response(
            id=None,
            model=usage["model"],
            message=lm15.Message.assistant([lm15.TextPart(reply["text"])]),
            finish_reason="length" if reply["stop_reason"] == "max_tokens" else "stop",
            usage=lm15.Usage(input_tokens=usage["input_tokens"], output_tokens=usage["output_tokens"]),
        )

    def stream(self, request: Any) -> Any:
        return lm15.response_to_events(self.complete(request))


class AsyncRelayEngine:
    async def complete(self, request: Any) -> Any:
        return await asyncio.to_thread(RelayEngine().complete, request)


def text_of(parts: Any) -> str:
    if others := [part.type for part in parts if part.type != "text"]:
        raise lm15.InvalidRequestError(f"Emery's relay carries only text, and this request has: {others[0]}")
    return "".join(part.text for part in parts)


def use_relay() -> None:
    construct = dspy.LM.__init__

    @functools.wraps(construct)
    def construct_relayed(lm: Any, /, *args: Any, **options: Any) -> None:
        if not isinstance(options.get("engine", "auto"), str):  # The program brings an engine of its own.
            return construct(lm, *args, **options)  # type: ignore[no-any-return]
        options = {name: value for name, value in options.items() if name not in CLIENT_KEYS}
        construct(lm, *args, **options | {"engine": RelayEngine(), "async_engine": AsyncRelayEngine()})
        lm.cache = False
        return None

    dspy.LM.__init__ = construct_relayed
    # For programs that look a key up before they make their LM.
    os.environ.update(OPENAI_API_KEY="relayed", ANTHROPIC_API_KEY="relayed")
    dspy.configure(lm=dspy.LM("emery/relay"))
