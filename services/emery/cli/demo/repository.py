"""The first act: `emery prove` and `emery improve` on a small package with tests. Neither needs the stack."""

import asyncio
import os
import shutil
import sys
import tempfile
from pathlib import Path

from emery.cli.demo.stage import Stage
from emery.cli.failures import fail

PATH = "bank/ledger.py"
LOOP = """\
        found = []
        for payment in self._payments:
            if payment.account not in found:
                found.append(payment.account)
        return found
"""
PLAUSIBLE = "        return sorted({payment.account for payment in self._payments})\n"
LEDGER = f'''\
from bank.payments import Payment


class Ledger:
    def __init__(self):
        self._payments = []

    def pay(self, account, day):
        self._payments.append(Payment(account, day))

    def accounts(self):
        """Each once, in the order of its first payment."""
{LOOP}'''
FILES = {
    "bank/__init__.py": "",
    "bank/payments.py": "from collections import namedtuple\n\nPayment = namedtuple('Payment', 'account day')\n",
    PATH: LEDGER,
    "tests/test_ledger.py": """\
from datetime import date

from bank.ledger import Ledger


def test_an_account_is_listed_once():
    ledger = Ledger()
    for account in (3, 5, 5, 8):
        ledger.pay(account, date(2026, 3, 1))
    assert ledger.accounts() == [3, 5, 8]
""",
}
_GIT_SETTINGS = {
    "GIT_CONFIG_GLOBAL": os.devnull,
    **{f"GIT_{who}_NAME": "Emery demo" for who in ("AUTHOR", "COMMITTER")},
    **{f"GIT_{who}_EMAIL": "demo@example.com" for who in ("AUTHOR", "COMMITTER")},
}


async def improve_a_package(stage: Stage) -> None:
    stage.heading("An edit passes its tests, and is refuted")
    if not shutil.which("git") or sys.platform != "linux":
        stage.say("This part needs git and Linux, so it is left out.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        root = await _repository(Path(scratch))
        stage.say("A git repository holds a package with a pytest test, and this class:")
        stage.code(LEDGER)
        stage.say("Someone replaces the loop with this line. The test still passes.")
        stage.code(PLAUSIBLE)
        (root / PATH).write_text(LEDGER.replace(LOOP, PLAUSIBLE))
        await _emery(stage, root, "prove", exit_code=3)

        stage.heading("A method gets faster, on a branch")
        (root / PATH).write_text(LEDGER)
        await _emery(stage, root, "improve", f"{PATH}:Ledger.accounts", "--branch", "faster", exit_code=0)


async def _repository(scratch: Path) -> Path:
    root = scratch / "bank"
    for path, text in FILES.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text)
    for command in (["init", "-q", "-b", "main"], ["add", "."], ["commit", "-qm", "Add the ledger"]):
        await _run(root, ["git", *command], 0)
    return root


async def _emery(stage: Stage, root: Path, *arguments: str, exit_code: int) -> None:
    stage.say(f"$ emery {' '.join(arguments)}", "bold")
    start = "from emery.cli.main import app; app()"
    await _run(root, [sys.executable, "-P", "-c", start, *arguments, "--python", sys.executable], exit_code)


async def _run(root: Path, command: list[str], exit_code: int) -> None:
    own = {name: each for name, each in os.environ.items() if not name.startswith("GIT_")}
    variables = own | _GIT_SETTINGS | {"EMERY_CACHE_DIR": str(root.with_name("cache"))}
    child = await asyncio.create_subprocess_exec(*command, cwd=root, env=variables)
    try:
        if await child.wait() != exit_code:
            fail(f"That ended with {child.returncode}, where the demo expects {exit_code}.")
    finally:
        if child.returncode is None:
            child.terminate()
            await child.wait()
