"""`emery mcp`: lets a coding agent prove its own edit."""

import asyncio
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from emery.cli.failures import fail, needs_server
from emery.cli.local import Unusable
from emery.cli.local.project import Project
from emery.cli.local.proving import prove_work_tree
from emery.cli.local.report import markdown
from emery.events.values import Exact

DESCRIPTION = (
    "Checks whether the edits in the git work tree keep the behaviour of the Python functions that they touch. "
    "Call it after a refactoring or an optimisation. Each function is `proven`, `refuted` (with an input that shows "
    "the difference, and a pytest file) or `unproven` (with the reason, such as a changed line that no input reached)."
)


class Request(Exact):
    functions: list[str] = []
    """As in `shop/cart.py:Cart.total`, from the repository's root. By default, all that the edits touch."""
    base: str = "HEAD"
    """The commit to compare with."""
    goal: Literal["refactor", "speed"] = "refactor"
    """`speed` also asks for a measured gain."""

    model_config = Exact.model_config | {"use_attribute_docstrings": True}


def mcp(
    folder: Annotated[Path, typer.Argument(help="A folder of the repository.")] = Path(),
    python: Annotated[
        Path | None, typer.Option(help="The project's interpreter.", show_default="its virtual environment")
    ] = None,
) -> None:
    """Offer `emery prove` to a coding agent, as an MCP tool on standard input and output."""
    try:
        Project.around(folder, python)
    except Unusable as fault:
        fail(str(fault))
    with needs_server():
        asyncio.run(_serve(folder, python))


async def _serve(folder: Path, python: Path | None) -> None:
    from mcp import types
    from mcp.server.lowlevel import Server
    from mcp.server.stdio import stdio_server

    async def list_tools(*_: Any) -> types.ListToolsResult:
        tool = types.Tool(name="prove", description=DESCRIPTION, input_schema=Request.model_json_schema())
        return types.ListToolsResult(tools=[tool])

    async def call_tool(_: Any, params: types.CallToolRequestParams) -> types.CallToolResult:
        try:
            if params.name != "prove":
                raise Unusable("The only tool is `prove`.")
            request, project = Request.model_validate(params.arguments or {}), Project.around(folder, python)
            functions = [project.function(each, project.repository.root) for each in request.functions]
            findings = await prove_work_tree(project, functions, request.base, request.goal)
        except (Unusable, ValueError) as fault:
            return types.CallToolResult(content=[types.TextContent(text=str(fault))], is_error=True)
        report = types.TextContent(text=markdown(findings))
        return types.CallToolResult(content=[report], structured_content=findings.model_dump(mode="json"))

    server = Server("emery", on_list_tools=list_tools, on_call_tool=call_tool)
    async with stdio_server() as (reading, writing):
        await server.run(reading, writing, server.create_initialization_options())
