import pytest

from tests.waiting import eventually


@pytest.fixture(scope="module")
def tenant(stack):
    return stack.tenant()


def execute(tenant, code, headers=None, **fields):
    return tenant.post("/v1/sandbox/execute", json={"code": code, **fields}, headers=headers)


def test_code_runs_as_a_script_or_through_its_entry_point(tenant):
    script = execute(tenant, "print('é'); result = input_params['n'] ** 99", input_params={"n": 2}).json()
    assert (script["status"], script["output"], script["result"]) == ("success", "é\n", 2**99)
    assert script["environment"] == "native" and script["execution_seconds"] > 0
    function = execute(tenant, "def f(n): return (n, n)", entry_point="f", input_params={"n": 1}).json()
    assert function["result"] == [1, 1] and function["execution_id"] != script["execution_id"]


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (line 1)"),
        ("while True: pass", "the run timed out after 1 s"),
        ("import os; os._exit(0)", "the process exited with status 0"),
        ("raise SystemExit(2)", "SystemExit: 2 (line 1)"),
    ],
)
def test_a_failure_says_why(tenant, code, error):
    reply = execute(tenant, code, timeout=1).json()
    assert (reply["status"], reply["error"]) == ("failed", error)


@pytest.mark.parametrize("timeout", [0, True, 1e9])
def test_a_bad_timeout_is_refused_by_name(tenant, timeout):
    reply = execute(tenant, "", timeout=timeout)
    assert reply.status_code == 422 and "timeout" in reply.text


def test_a_repeated_idempotency_key_gets_the_first_reply(tenant):
    code = "import random; result = random.random()"
    first, second = (execute(tenant, code, {"Idempotency-Key": "once"}).json() for _ in range(2))
    assert first == second and first["status"] == "success"


def test_the_operator_sets_a_tenants_memory_and_caps_its_time(stack):
    tenant = stack.tenant()
    limits = {"allowance": {"memory_mb": 32}, "caps": {"sandbox_seconds_per_day": 0.1}}
    stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json=limits).raise_for_status()
    assert "MemoryError" in execute(tenant, "import time; time.sleep(0.1); bytes(64 << 20)").json()["error"]
    eventually(lambda: execute(tenant, "").status_code == 429)
