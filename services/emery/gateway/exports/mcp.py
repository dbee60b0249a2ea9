"""The tenant's live skills as MCP tools. There are no sessions, so any copy of the gateway can answer."""

import json
from importlib.metadata import version
from typing import Any

from fastapi import Response
from mcp import types
from mcp.server.lowlevel import Server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.types import Receive, Scope, Send

from emery.gateway.admission import MAX_BODY_BYTES
from emery.gateway.bodies import parse_json
from emery.gateway.callers import Caller
from emery.gateway.exports.definitions import definition_of
from emery.gateway.routes.skills import INVOCATION_DEADLINE
from emery.rpc.errors import Refusal
from emery.rpc.memento import InvokeSkill, ListSkills

_VERSION = version("emery")


class McpResponse(Response):
    """Hands the request, whose key has been checked, to the SDK."""

    def __init__(self, caller: Caller) -> None:
        super().__init__()
        self._caller = caller

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        server = Server("emery", version=_VERSION, on_list_tools=self._list, on_call_tool=self._call)
        manager = StreamableHTTPSessionManager(
            server, json_response=True, stateless=True, max_request_body_size=MAX_BODY_BYTES
        )
        async with manager.run():
            await manager.handle_request(scope, receive, send)

    async def _list(self, _: Any, params: types.PaginatedRequestParams | None) -> types.ListToolsResult:
        page = await self._caller.ask(ListSkills(cursor=params.cursor if params else None, limit=1000))
        tools = [types.Tool(**dict(definition_of(skill))) for skill in page.items]
        return types.ListToolsResult(tools=tools, next_cursor=page.next)

    async def _call(self, _: Any, params: types.CallToolRequestParams) -> types.CallToolResult:
        try:
            input = parse_json(json.dumps(params.arguments or {}).encode())
            invocation = await self._caller.ask(
                InvokeSkill(name=params.name, input=input), INVOCATION_DEADLINE
            )
        except Refusal as refusal:
            return _result(refusal.detail, is_error=True)
        if invocation.status == "failed":
            return _result(invocation.error or "The skill failed.", is_error=True)
        result = invocation.result
        text = result if isinstance(result, str) else json.dumps(result, ensure_ascii=False)
        return _result(text, structured_content={"result": result})


def _result(text: str, **fields: Any) -> types.CallToolResult:
    return types.CallToolResult(content=[types.TextContent(text=text)], **fields)
