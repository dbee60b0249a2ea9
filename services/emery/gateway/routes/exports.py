import asyncio
from importlib import import_module

from fastapi import Response

from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter
from emery.gateway.exports.agent_skills import archive, playbook_folder, skill_folder
from emery.gateway.exports.definitions import definition_of
from emery.rpc.experience import ListPlaybooks
from emery.rpc.memento import ListSkills, ToolDefinition
from emery.rpc.operation import Page

ZIP = "application/zip"

router = json_router("exports", prefix="")


@router.get("/v1/exports/anthropic-tools")
async def export_tool_definitions(caller: Reporter) -> Page[ToolDefinition]:
    """Every live skill. `items` is the `tools` argument of the Messages API."""
    return Page(items=[definition_of(skill) async for skill in caller.every(ListSkills())])


@router.get("/v1/exports/agent-skills", response_class=Response, responses={200: {"content": {ZIP: {}}}})
async def export_agent_skills(caller: Reporter) -> Response:
    """Every live skill and active playbook, as a zip file of Agent Skills folders."""
    folders = [playbook_folder(playbook) async for playbook in caller.every(ListPlaybooks())]
    folders += [skill_folder(skill) async for skill in caller.every(ListSkills())]
    # Oldest first, so that a folder keeps its name when a newer one would have the same.
    content = await asyncio.to_thread(archive, reversed(folders))
    return Response(
        content, media_type=ZIP, headers={"Content-Disposition": 'attachment; filename="skills.zip"'}
    )


@router.post("/mcp", include_in_schema=False)
async def serve_mcp(caller: Reporter) -> Response:
    # The SDK takes a second to import, which start-up shouldn't pay.
    response: Response = (await asyncio.to_thread(import_module, "emery.gateway.exports.mcp")).McpResponse(
        caller
    )
    return response
