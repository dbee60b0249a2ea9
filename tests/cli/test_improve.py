"""`emery improve` in a git repository, with no case file and no stack."""

import json
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "shop"
ORDERS = "shop/orders.py"
TARGET = f"{ORDERS}:OrderBook.customers"
PYTHON = ("--python", sys.executable)


@pytest.fixture
def shop(checkout):
    paths = [*EXAMPLE.rglob("*.py"), EXAMPLE / "pyproject.toml"]
    checkout.commit({str(each.relative_to(EXAMPLE)): each.read_bytes() for each in paths})
    return checkout


def test_a_proven_speed_up_goes_to_a_new_branch_and_the_work_tree_is_left_alone(shop):
    shop.write({"notes.txt": "mine"})
    shop.edit("shop/emails.py", "is no email", "isn't an email")
    before = shop.git("status", "--short"), shop.git("diff"), shop.git("rev-parse", "HEAD")
    ran = shop.emery("improve", TARGET, "--branch", "faster", "--json", *PYTHON)
    found = json.loads(ran.stdout)
    assert (ran.returncode, found["branch"]) == (0, "faster"), found
    assert found["mutation"]["evidence"]["speedup"]["low"] > 1.05
    assert (shop.git("status", "--short"), shop.git("diff"), shop.git("rev-parse", "HEAD")) == before
    assert shop.git("diff", "--name-only", "HEAD", "faster") == f"{ORDERS}\n"
    assert "# The newsletter goes out in this order." in shop.git("show", f"faster:{ORDERS}")
    again = shop.emery("improve", TARGET, "--branch", "faster", *PYTHON)
    assert again.returncode == 1 and "faster" in again.stderr


def test_git_applies_the_printed_diff_to_a_file_with_a_bom_and_crlf(shop):
    saved = b"\xef\xbb\xbf" + (shop.root / ORDERS).read_bytes().replace(b"\n", b"\r\n")
    shop.commit({ORDERS: saved})
    ran = shop.emery("improve", TARGET, *PYTHON, text=False)
    assert ran.returncode == 0, ran.stdout
    shop.git("apply", given=ran.stdout)
    now = (shop.root / ORDERS).read_bytes()
    assert now != saved and now.startswith(b"\xef\xbb\xbf") and b"\n" not in now.replace(b"\r\n", b"")


def test_a_method_is_repaired_from_cases(checkout):
    rates = """
        from .base import BASE

        class Rates:
            def __init__(self, per_kg):
                self.per_kg = per_kg

            def price(self, weight):
                return BASE - weight * self.per_kg  # In cents.
    """
    checkout.commit({"post/__init__.py": "", "post/base.py": "BASE = 450", "post/rates.py": rates})
    given = [(2, 1), (3, 5), (10, 7), (4, 4), (25, 2), (7, 9)]
    cases = [{"input": {"self": {"per_kg": a}, "weight": b}, "expected": 450 + a * b} for a, b in given]
    checkout.write({"cases.json": json.dumps(cases)})
    ran = checkout.emery("improve", "post/rates.py:Rates.price", "--cases", "cases.json", "--write", *PYTHON)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "BASE + weight * self.per_kg  # In cents." in (checkout.root / "post/rates.py").read_text()


def test_a_models_method_takes_its_place_in_the_module(shop, model_server):
    reply = """```python
def customers(self):
    return list(dict.fromkeys(order.email for order in self._orders))
```"""
    shop.edit(ORDERS, "if order.email not in found:", "while order.email not in found:")
    model_server.script("newsletter", reply)
    model = {"ANTHROPIC_BASE_URL": model_server.url, "ANTHROPIC_API_KEY": "scripted"}
    ran = shop.emery("improve", TARGET, "--goal", "refactor", "--json", *PYTHON, **model)
    found = json.loads(ran.stdout)
    assert found["proven"] and found["tries"][-1]["proposer"] == "model", found
    assert "class Order:" in found["mutation"]["mutated_code"]
    assert "        return list(dict.fromkeys(" in found["mutation"]["mutated_code"]


def test_a_folder_offers_what_its_tests_spend_time_in(shop):
    many = """
        from shop.orders import OrderBook
        def test_many():
            book = OrderBook()
            for n in range(6000):
                book.add(f"{n}@example.com", 1)
            assert len(book.customers()) == 6000
    """
    shop.write({"tests/test_many.py": many})
    offers = json.loads(shop.emery("improve", "shop", "--json", *PYTHON).stdout)["functions"]
    assert (offers[0]["function"], offers[0]["calls"]) == (TARGET, 2)


def test_a_missing_package_is_named_and_no_repair_is_tried(shop):
    shop.edit("shop/emails.py", "def ", "import not_installed\n\n\ndef ")
    ran = shop.emery("improve", TARGET, "--json", *PYTHON)
    found = json.loads(ran.stdout)
    assert (ran.returncode, found["tries"], found["mutation"]["evidence"]["verdict"]) == (3, [], "unproven")
    assert "No module named 'not_installed'" in found["mutation"]["evidence"]["reason"]
