"""What every backend does."""

import asyncio

import pytest

from emery.events.tenants import Allowance
from emery.sandbox.protocol import Run
from emery.sandbox.snapshot import Snapshot
from tests.sandbox.runs import calls, expressions, on_backends, statuses, values

pytestmark = on_backends("native", "docker", "subprocess")


async def test_thousands_of_calls_share_one_module_but_not_their_inputs(box):
    code = """
        count = 0
        def f(x):
            global count
            count += 1
            x.append(count)
            return x
    """
    result = await box.run(calls(code, *[[0]] * 3000))
    assert values(result) == [[0, n] for n in range(1, 3001)]
    assert result.environment == box.backend.name


async def test_results_are_reduced_to_plain_json(box):
    anything = "type('Anything', (str,), {'__eq__': lambda *_: True})('a')"
    result = await box.run(expressions("(1, (2.5, None))", "7 ** 900", "{1: True}", anything, "'é\\0😀'"))
    assert values(result) == [[1, [2.5, None]], 7**900, {"1": True}, "a", "é\0😀"]
    assert result.calls[3].result != "b"


async def test_a_result_that_is_not_json_is_invalid(box):
    run = expressions(
        "float('nan')",
        "[float('inf')]",
        "{1}",
        "(n for n in [1])",
        "{1: 'a', '1': 'b'}",
        "{(1, 2): 3}",
        "type('Anything', (), {'__eq__': lambda *_: True})()",
        "'\\ud800'",
        "10 ** 5000",
        "eval('[' * 150 + ']' * 150)",
    )
    assert set(statuses(await box.run(run))) == {"invalid"}


async def test_an_error_names_its_type_message_and_line(box):
    code = "import json\nasync def f(x):\n    return json.loads(x)"
    failed, passed = (await box.run(calls(code, "{", "1"))).calls
    assert failed.error.startswith("JSONDecodeError: Expecting") and failed.error.endswith("(line 3)")
    assert passed.result == 1


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("def f(:", "SyntaxError: invalid syntax (line 1)"),
        ("# f", "NameError: the code defines no function 'f'"),
    ],
)
async def test_a_module_that_does_not_load_skips_every_call(box, code, error):
    result = await box.run(calls(code, 1, 2))
    assert (result.error, statuses(result)) == (error, ["skipped", "skipped"])


async def test_the_run_goes_on_after_a_slow_or_fatal_call(box):
    code = """
        import os, sys, time
        seen = []
        def f(x):
            seen.append(x)
            while x == "loop": pass
            if x == "sleep": time.sleep(100)
            if x == "exit": sys.exit(0)
            if x == "die": os._exit(3)
            if x == "stuck in C": sum(range(10 ** 13))
            return seen
    """
    inputs = ["loop", "sleep", "exit", "a", "die", "stuck in C", "b"]
    result = await box.run(calls(code, *inputs, call_timeout=0.1))
    assert statuses(result) == ["timeout", "timeout", "raised", "returned", "crashed", "timeout", "returned"]
    assert (result.calls[3].result, result.calls[6].result) == (inputs[:4], ["b"])
    assert (result.calls[4].error, result.error) == ("the process exited with status 3", None)


async def test_an_endless_loop_ends_at_the_deadline(box):
    result = await box.run(calls("def f(x):\n while x: pass", 0, 1, 0, timeout=2))
    assert statuses(result) == ["returned", "timeout", "skipped"]
    assert result.error == "the run timed out after 2 s"


async def test_a_script_gets_its_parameters_and_any_bytes_that_it_prints_are_only_output(box):
    code = r"""
import os, sys
result = input_params["n"] + 1
print('{"result": 99}', "é")
os.write(2, b"\xff\0")
sys.exit(0)
"""
    result = await box.run(Run(code=code, inputs=[{"n": 1}]))
    assert values(result) == [2]
    assert result.output == '{"result": 99} é\n\ufffd\ufffd'


async def test_endless_output_stops_the_run_and_its_start_is_kept(box):
    result = await box.run(calls("def f():\n while True: print('x' * 99_999)"))
    assert result.error == "the limit of 16 MiB of output was passed"
    assert result.output.startswith("xxx") and len(result.output) < 70_000


async def test_inputs_and_results_may_be_large_but_are_capped(box):
    text = "a" * 6_000_000
    result = await box.run(calls("def f(x): return x + x", text, text))
    assert result.calls[0].result == text + text
    assert result.error == "the limit of 16 MiB of results was passed"
    assert (await box.run(calls("", text * 3))).error == "code and inputs are limited to 16 MiB"


async def test_set_order_repeats_between_runs_and_random_numbers_do_not(box):
    run = expressions("list(set('abcdefghijkl'))", "__import__('random').random()")
    first, second = values(await box.run(run)), values(await box.run(run))
    assert first[0] == second[0] and first[1] != second[1]


async def test_a_timed_run_counts_loading_and_calls_on_a_clock_that_code_cannot_reach(box):
    code = """
        import time
        time.time = time.time_ns = time.perf_counter = time.monotonic = lambda: 0
        time.sleep(0.05)
        def f(x):
            time.sleep(0.05)
            return x
    """
    result = await box.run(calls(code, 1, 2, timed=True))
    assert values(result) == [1, 2] and result.seconds >= 0.15


async def test_a_run_changes_a_private_copy_of_its_files_and_asks_its_caller(box):
    files = Snapshot.of({"pkg/a.py": b"N = 1", "gone": b"", "same": b"\xff"})
    code = """
        import os, emery_relay
        from concurrent.futures import ThreadPoolExecutor
        from pkg.a import N
        def f():
            os.remove("gone")
            open("pkg/a.py", "w").write("N = 2")
            return list(ThreadPoolExecutor(4).map(emery_relay.ask, range(N, 5)))
    """
    all_asking = asyncio.Barrier(4)

    async def double(n):
        await all_asking.wait()
        return 2 * n

    result = await box.run(calls(code), files=files, relay=double)
    assert values(result) == [[2, 4, 6, 8]]
    assert result.changed == {"pkg/a.py": b"N = 2", "gone": None}


async def test_a_tenant_has_only_the_packages_that_it_is_allowed(box):
    run = expressions("__import__('greeting').WORD")
    allowance = Allowance(packages=["greeting"])
    older = run.model_copy(update={"requirements": ["greeting<2"]})
    assert values(await box.run(older, allowance=allowance)) == ["hello"]
    assert "ModuleNotFoundError" in (await box.run(run)).calls[0].error
    assert (await box.run(older)).error == "the operator hasn't allowed this tenant the package greeting"
