import io
import json
import subprocess
import sys
import zipfile

import httpx2
import skills_ref
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from tests.evolver import shop
from tests.reports import SURNAMES, fail_twice, ok, settled_candidates, with_intern

TYPED = """
from typing import Literal

async def run(rows: list[dict[str, float]], unit: Literal["m", "ft"] | None = None, *, anything=0):
    "Counts rows."
    return len(rows)
"""
SCALE = """
class Scale:
    def __init__(self, factor: int):
        self.factor = factor

    def times(self, n: int):
        return self.factor * n

    @staticmethod
    def unit(n: int):
        return n
"""
AWKWARD = {
    "a_b": 'Usage: convert\n---\nname: evil\r\n# é 😀 \u2028 "q" \\n -----',
    "A.b": "-" * 2000,
    "_": "",
    "x" * 100: "true",
}


def register(tenant, name, description=""):
    skill = {"name": name, "code": TYPED, "entry_point": "run", "description": description}
    return ok(tenant.post("/v1/skills", json=skill))


async def test_the_official_mcp_client_lists_and_calls_a_newly_promoted_skill(stack):
    tenant = with_intern(stack.tenant(auto_promote=True))
    http = httpx2.AsyncClient(
        headers={"Authorization": f"Bearer {tenant.api_key}"}, timeout=120, trust_env=False
    )
    async with http, Client(streamable_http_client(f"{stack.url}/mcp", http_client=http)) as client:
        assert (await client.list_tools()).tools == []
        fail_twice(tenant, SURNAMES)
        settled_candidates(tenant)

        (tool,) = (await client.list_tools()).tools
        assert tool.input_schema["properties"] == {"name": {"type": "string"}}
        assert (await client.call_tool(tool.name, {"name": "Frances Allen"})).content[0].text == "ALLEN"
        assert (await client.call_tool(tool.name, {"nom": "x"})).is_error
        assert (await client.call_tool("missing", {})).is_error
    assert stack.client().post("/mcp", json={}).status_code == 401


def test_a_tool_definitions_schema_comes_from_the_type_hints(stack):
    tenant = stack.tenant()
    register(tenant, "count.rows")
    (tool,) = ok(tenant.get("/v1/exports/anthropic-tools"))["items"]
    assert tool["description"] == "Counts rows."
    assert tool["input_schema"] == {
        "type": "object",
        "properties": {
            "rows": {
                "type": "array",
                "items": {"type": "object", "additionalProperties": {"type": "number"}},
            },
            "unit": {"type": ["string", "null"], "enum": ["m", "ft", None]},
            "anything": {},
        },
        "required": ["rows"],
        "additionalProperties": False,
    }
    assert "." not in tool["name"]
    assert ok(tenant.post(f"/v1/skills/{tool['name']}/invoke", json={"input": {"rows": []}}))["result"] == 0


def test_any_name_and_description_make_a_valid_agent_skill_that_runs(stack, tmp_path):
    tenant = stack.tenant()
    for name, description in AWKWARD.items():
        register(tenant, name, description)
    zipfile.ZipFile(io.BytesIO(tenant.get("/v1/exports/agent-skills").content)).extractall(tmp_path)

    assert [skills_ref.validate(folder) for folder in tmp_path.iterdir()] == [[]] * len(AWKWARD)
    assert skills_ref.read_properties(tmp_path / "a-b").description == AWKWARD["a_b"]
    command = [sys.executable, tmp_path / "a-b/scripts/run.py"]
    assert subprocess.check_output(command, input=json.dumps({"rows": [{}]}), text=True) == "1\n"


def test_methods_and_skills_of_repositories_are_exported(stack, tmp_path):
    tenant = stack.tenant()
    shop.register(tenant, shop.make(tmp_path / "shop"))
    for name in ("times", "unit"):
        ok(tenant.post("/v1/skills", json={"name": name, "code": SCALE, "entry_point": f"Scale.{name}"}))

    tools = {
        each["name"]: each["input_schema"] for each in ok(tenant.get("/v1/exports/anthropic-tools"))["items"]
    }
    assert tools["times"]["required"] == ["n", "self"]
    assert tools["times"]["properties"]["self"]["properties"] == {"factor": {"type": "integer"}}
    assert tools["unit"]["properties"] == {"n": {"type": "integer"}}
    assert tools["cart"]["properties"].keys() == {"self", "discount"}

    out = tmp_path / "skills"
    zipfile.ZipFile(io.BytesIO(tenant.get("/v1/exports/agent-skills").content)).extractall(out)
    assert [skills_ref.validate(folder) for folder in out.iterdir()] == [[]] * 3
    assert "emery skills invoke cart" in (out / "cart/SKILL.md").read_text()
    for name, arguments in {"times": {"self": {"factor": 3}, "n": 2}, "unit": {"n": 6}}.items():
        command = [sys.executable, out / name / "scripts/run.py"]
        assert subprocess.check_output(command, input=json.dumps(arguments), text=True) == "6\n"

    call = {"name": "cart", "arguments": shop.CALL}
    message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": call}
    answer = ok(tenant.post("/mcp", json=message, headers={"Accept": "application/json, text/event-stream"}))
    assert answer["result"]["structuredContent"] == {"result": 330}
