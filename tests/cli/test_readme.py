"""What the README tells a newcomer to do."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from tests.reports import events_until, ok

ROOT = Path(__file__).parents[2]


def test_the_readmes_lines_connect_an_agent(stack, tmp_path):
    (lines,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert len(lines.splitlines()) <= 10
    (tmp_path / "agent.py").write_text(lines + "import atexit; atexit.register(emery.flush, 60)\n")
    tenant = stack.tenant()
    env = os.environ | {"EMERY_URL": stack.url, "EMERY_API_KEY": tenant.api_key}

    assert subprocess.check_output([sys.executable, "agent.py"], cwd=tmp_path, env=env, text=True) == "4\n"
    assert ok(tenant.get("/v1/skills/count_repeats"))["entry_point"] == "count_repeats"
    assert events_until(tenant, "skill_executed")[-1]["data"]["skill_name"] == "count_repeats"


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path, model_server):
    def uv(*arguments):
        subprocess.run([Path(sys.executable).with_name("uv"), "-q", *arguments], check=True, cwd=tmp_path)

    uv("build", "--wheel", "--no-build-isolation", "--python", sys.executable, "--out-dir", ".", ROOT)
    uv("venv", "--python", sys.executable, "venv")
    uv("pip", "install", "--python", "venv", "--no-deps", "--compile-bytecode", *tmp_path.glob("*.whl"))
    # The dependencies are borrowed. A folder named in a .pth file doesn't bring its own, so the checkout stays out.
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    roman = """```python
def auto_convert_roman_numeral_integer(numeral):
    values = [{"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}[letter] for letter in numeral]
    return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0]))
```"""
    model_server.script("Roman numeral", roman, roman, roman)
    env = os.environ | {
        "ANTHROPIC_BASE_URL": model_server.url,
        "ANTHROPIC_API_KEY": "scripted",
        "COLUMNS": "200",
    }

    demo = subprocess.run(["venv/bin/emery", "demo"], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stdout + demo.stderr
    for shown in (
        "Committed the change to the new branch faster",
        "Pattern: 6",
        "Evidence: proven",
        "'+1-406-555-0150'",
        "from the model",
        "2026",
        "Counterexample",
    ):
        assert shown in demo.stdout
