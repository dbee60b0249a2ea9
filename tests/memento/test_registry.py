import pytest

from tests.reports import ok


def register(tenant, name, code="def run(x):\n    return x\n", **fields):
    return tenant.post("/v1/skills", json={"name": name, "code": code, "entry_point": "run", **fields})


def test_a_registered_skill_is_live_and_its_name_is_taken(stack):
    tenant = stack.tenant()
    failing = [{"input": {"x": 1}, "expected": 2}]
    skill = ok(register(tenant, "echo", "async def run(x):\n    return (x, 1.0)\n", cases=failing))
    assert ok(tenant.get("/v1/skills/echo")) == skill == ok(tenant.get(f"/v1/skills/{skill['id']}"))
    assert register(tenant, "echo").status_code == 409
    assert ok(tenant.post("/v1/skills/echo/invoke", json={"input": {"x": "a\0é"}}))["result"] == ["a\0é", 1.0]
    assert "no earlier version" in tenant.post("/v1/skills/echo/rollback").json()["detail"]


def test_a_skill_that_raises_is_a_failed_invocation(stack):
    tenant = stack.tenant()
    ok(register(tenant, "divide", "def run(x):\n    return 1 / x\n"))
    invocation = ok(tenant.post("/v1/skills/divide/invoke", json={"input": {"x": 0}}))
    assert invocation["status"] == "failed"
    assert "ZeroDivisionError" in invocation["error"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def run(:", "line 1"),
        ("def other(): pass", "run"),
        ("#" * (256 * 1024 + 1), "256 KiB"),
        ("\0", "NUL"),
    ],
    ids=["syntax", "entry", "size", "nul"],
)
def test_code_that_cannot_be_a_skill_is_refused_by_name(stack, code, cause):
    response = register(stack.tenant(), "bad", code)
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_search_ranks_by_words_and_pages_lose_nothing(stack):
    tenant = stack.tenant()
    about = {
        "iso_date": "Formats dates",
        "due": "Reads due dates of invoices",
        "vat": "计算发票的税额",
        "x": "100%",
    }
    for name, description in about.items():
        ok(register(tenant, name, description=description))

    def names(**params):
        page = ok(tenant.get("/v1/skills", params=params))
        rest = names(**params | {"cursor": page["next"]}) if page["next"] else []
        return [skill["name"] for skill in page["items"]] + rest

    assert names(limit=3) == list(reversed(about))
    assert names(q="invoice date", limit=1) == ["due", "iso_date"]
    assert names(q="发票") == ["vat"]
    assert names(q="%") == ["x"]
    assert names(q="'); DROP TABLE skills; -- & | !") == []
    assert tenant.get("/v1/skills", params={"cursor": "nonsense"}).status_code == 422
