"""`emery prove` on a package with classes, helpers, data and tests."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from mcp import Client, StdioServerParameters

SHOP = {
    "src/shop/__init__.py": "from shop.cart import Cart\n",
    "src/shop/rates.json": '{"food": 5, "other": 20}',
    "src/shop/money.py": """
        import json
        from pathlib import Path

        RATES = json.loads(Path(__file__).with_name("rates.json").read_text())
        FREE_FROM = 5000


        def _percent(amount, rate):
            return amount * abs(rate) // 100


        def with_tax(amount, kind):
            return amount + _percent(amount, RATES.get(kind, RATES["other"]))


        def postage(total):
            return 0 if total >= FREE_FROM else 490
    """,
    "src/shop/cart.py": """
        from . import money


        class Cart:
            def __init__(self, owner):
                self.owner = owner
                self._lines = []

            def add(self, price, kind="other"):
                self._lines.append((price, kind))

            def total(self):
                total = 0
                for price, kind in self._lines:
                    total += money.with_tax(price, kind)
                return total

            @property
            def is_empty(self):
                return len(self._lines) == 0

            @classmethod
            def of(cls, owner, prices):
                cart = cls(owner)
                for price in prices:
                    cart.add(price)
                return cart

            @staticmethod
            def label(name):
                '''
                >>> Cart.label(" ann ")
                'Ann'
                '''
                return name.strip().title()
    """,
    "tests/conftest.py": """
        import pytest
        from shop import Cart


        @pytest.fixture
        def full():
            cart = Cart("ann")
            cart.add(100, "food")
            cart.add(250)
            return cart
    """,
    "tests/test_cart.py": """
        from shop import Cart, money


        def test_total(full):
            assert full.total() == 405


        def test_empty():
            assert Cart("bo").is_empty
            assert not Cart.of("bo", [1, 2]).is_empty


        def test_postage():
            assert money.postage(100) == 490
    """,
}
CART, MONEY = "src/shop/cart.py", "src/shop/money.py"
LOOP = """total = 0
        for price, kind in self._lines:
            total += money.with_tax(price, kind)
        return total"""
SUM = "return sum(money.with_tax(price, kind) for price, kind in self._lines)"


@pytest.fixture
def shop(checkout):
    checkout.commit(SHOP)
    return checkout


def verdicts(rulings):
    return {name: each.evidence.verdict for name, each in rulings.items()}


async def test_every_kind_of_member_is_proven_from_the_tests_and_doctests_alone(shop):
    shop.edit(CART, LOOP, SUM)
    shop.edit(CART, "len(self._lines) == 0", "not self._lines")
    shop.edit(CART, "name.strip().title()", "name.title().strip()")
    shop.edit(CART, "cart.add(price)", "cart.add(price, 'other')")
    rulings = await shop.prove()
    assert verdicts(rulings) == dict.fromkeys(
        ["Cart.total", "Cart.is_empty", "Cart.of", "Cart.label"], "proven"
    )
    assert rulings["Cart.total"].evidence.tests.passed == 1


@pytest.mark.parametrize(
    ("path", "old", "new", "refuted"),
    [
        (CART, LOOP, SUM.replace("self._lines", "set(self._lines)"), ["Cart.total"]),
        (CART, "len(self._lines) == 0", "self.total() == 0", ["Cart.is_empty"]),
        (CART, "self.owner = owner", "self.owner = owner.strip()", ["Cart.__init__"]),
        (CART, "def label(name):", "def label(text):\n        name = text", ["Cart.label"]),
        (CART, "def label(", "def title(", ["Cart.label"]),
        (MONEY, "5000", "5001", ["postage"]),
        (MONEY, "amount * abs(rate) // 100", "int(amount * rate / 100)", ["_percent", "with_tax"]),
        ("src/shop/rates.json", '"food"', '"books": 0, "food"', ["with_tax"]),
    ],
    ids=["method", "property", "constructor", "keyword", "gone", "constant", "helper", "data"],
)
async def test_a_change_that_the_tests_miss_is_refuted_with_a_test_that_shows_it(
    shop, path, old, new, refuted
):
    shop.edit(path, old, new)
    rulings = await shop.prove()
    for name in refuted:
        assert rulings[name].evidence.verdict == "refuted"
    assert shop.shows_the_difference(rulings[refuted[0]].test)


def test_a_file_stands_for_its_changed_functions_and_a_lost_name_is_noted(shop):
    shop.edit(MONEY, "FREE_FROM", "FREE")
    shop.edit(CART, ".title()", "")
    found = json.loads(shop.emery("prove", MONEY, "--json").stdout)
    assert [(each["function"], each["evidence"]["verdict"]) for each in found["functions"]] == [
        (f"{MONEY}:postage", "proven")
    ]
    assert found["notes"] == [f"{MONEY}: `FREE_FROM` is gone, so importing it fails."]


async def test_a_private_attribute_may_be_renamed(shop):
    shop.edit(CART, "_lines", "_rows")
    evidence = (await shop.prove(f"{CART}:Cart.__init__"))["Cart.__init__"].evidence
    assert evidence.verdict == "proven", evidence.reason


async def test_changed_data_is_never_proven(shop):
    shop.commit({"src/shop/texts/de.txt": "Wagen"})
    shop.edit("src/shop/rates.json", ", ", ",\n")
    shop.write({"src/shop/texts/de.txt": "Korb"})
    found = json.loads(shop.emery("prove", "--json").stdout)
    [evidence] = [each["evidence"] for each in found["functions"]]
    assert evidence["verdict"] == "unproven"
    assert "src/shop/rates.json, which changed" in evidence["reason"]
    assert "src/shop/texts/de.txt changed" in found["notes"][0]


async def test_a_private_helper_is_judged_on_what_its_callers_give_it(shop):
    shop.edit(MONEY, "abs(rate)", "rate")
    assert verdicts(await shop.prove()) == {"_percent": "proven", "with_tax": "proven"}


async def test_a_change_may_span_files(shop):
    shop.write({"src/shop/sums.py": "def percent(amount, rate):\n    return amount * rate // 100\n"})
    shop.edit(
        MONEY,
        "def _percent(amount, rate):\n    return amount * abs(rate) // 100",
        "from .sums import percent",
    )
    shop.edit(MONEY, "_percent(", "percent(")
    assert verdicts(await shop.prove()) == {"with_tax": "proven", "Cart.total": "proven"}
    shop.edit("src/shop/sums.py", "// 100", "// 100 if amount < 90_000 else 0")
    assert verdicts(await shop.prove(f"{CART}:Cart.total")) == {"Cart.total": "refuted"}


@pytest.mark.parametrize(("forgets", "verdict"), [("self._total = None", "proven"), ("pass", "refuted")])
async def test_private_state_may_differ_until_a_later_call_can_tell(shop, forgets, verdict):
    shop.edit(CART, "self._lines = []", "self._lines, self._total = [], None")
    shop.edit(CART, "append((price, kind))", f"append((price, kind))\n        {forgets}")
    shop.edit(
        CART,
        LOOP,
        f"if self._total is None:\n            self._total = {SUM[7:]}\n        return self._total",
    )
    ruling = (await shop.prove(f"{CART}:Cart.total"))["Cart.total"]
    assert ruling.evidence.verdict == verdict, ruling.evidence.reason
    assert verdict == "proven" or shop.shows_the_difference(ruling.test)


async def test_a_test_that_passed_must_still_pass(shop):
    spy = "from shop import money\ndef test_name():\n    assert 'total' in money.postage.__code__.co_varnames[:2]\n"
    shop.commit({"tests/test_odd.py": spy.replace("'total' in", "('total',) ==")})
    shop.edit(MONEY, "    return 0 if", "    idle = 1\n    return 0 if")
    ruling = (await shop.prove())["postage"]
    assert (ruling.evidence.verdict, ruling.evidence.step) == ("refuted", "tests")
    assert "tests/test_odd.py::test_name" in ruling.evidence.reason
    assert shop.shows_the_difference(ruling.test)


@pytest.mark.parametrize(
    ("new", "why"),
    [("import json, not_installed", "No module named 'not_installed'"), ("import json,", "syntax")],
)
async def test_code_that_does_not_load_is_unproven_and_says_why(shop, new, why):
    shop.edit(MONEY, "import json", new)
    shop.edit(MONEY, "5000", "5_000 + 0")
    for ruling in (await shop.prove()).values():
        assert ruling.evidence.verdict == "unproven"
        assert why in ruling.evidence.reason
    assert shop.emery("prove").returncode == 3


async def test_the_tree_wins_over_an_installed_copy_and_the_environment_is_left_alone(shop):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", shop.root / ".venv"], check=True)
    [packages] = (shop.root / ".venv").glob("lib/*/site-packages")
    shop.write({f"{packages}/{path[4:]}": text for path, text in SHOP.items() if path.startswith("src/")})
    shop.write({f"{packages}/carrier/__init__.py": "PRICE = 490\n"})
    shop.edit(MONEY, "import json", "import json\nimport carrier")
    before = sorted((shop.root / ".venv").rglob("*"))
    for price, verdict in (("carrier.PRICE", "proven"), ("carrier.PRICE + 0.0", "refuted")):
        shop.edit(MONEY, "else 490" if verdict == "proven" else "else carrier.PRICE", f"else {price}")
        [ruling] = json.loads(shop.emery("prove", "--json").stdout)["functions"]
        assert ruling["evidence"]["verdict"] == verdict, ruling["evidence"]["reason"]
    assert sorted((shop.root / ".venv").rglob("*")) == before


async def test_only_the_tests_of_its_own_project_run_and_it_may_import_emerys_client(checkout):
    tool = "from emery.client import EmeryError\ndef twice(text):\n    return text * 2\n"
    test = "from tool import twice\ndef test_it(): assert twice('a') == 'aa'\n"
    other = {"b/tests/conftest.py": "import not_installed", "b/tests/test_b.py": "def test_it(): 'twice'"}
    checkout.commit({"a/setup.py": "", "a/tool.py": tool, "a/test_tool.py": test} | other)
    checkout.edit("a/tool.py", "text * 2", "text + text")
    evidence = (await checkout.prove())["twice"].evidence
    assert (evidence.verdict, evidence.notes) == ("proven", []), evidence.reason
    assert evidence.tests.passed == 1


async def test_a_doctest_that_comes_with_the_change_gives_inputs(checkout):
    checkout.commit({"tool.py": "def half(n):\n    return n // 2\n"})
    checkout.write(
        {"tool.py": 'def half(n):\n    """\n    >>> half(3)\n    1.5\n    """\n    return n / 2\n'}
    )
    assert verdicts(await checkout.prove()) == {"half": "refuted"}


async def test_a_callback_that_every_test_makes_raise_is_also_tried_as_one_that_returns(checkout):
    tool = "def first(items, on_empty):\n    if not items:\n        on_empty()\n    return items[:1]\n"
    test = """
        import pytest
        from tool import first
        def refuse(): raise KeyError
        def test_it():
            assert first([1], refuse) == [1]
            with pytest.raises(KeyError): first([], refuse)
    """
    checkout.commit({"tool.py": tool, "test_tool.py": test})
    checkout.edit("tool.py", "on_empty()", "on_empty()\n        return None")
    assert checkout.shows_the_difference((await checkout.prove())["first"].test)


async def test_a_method_that_only_a_base_class_calls_gets_the_tests_inputs(checkout):
    tool = "import json\nclass Sets(json.JSONEncoder):\n    def default(self, o):\n        return sorted(o)\n"
    test = "from tool import Sets\ndef test_it(): assert Sets().encode({2, 1}) == '[1, 2]'\n"
    checkout.commit({"tool.py": tool, "test_tool.py": test})
    checkout.edit("tool.py", "sorted(o)", "sorted(o)[:3]")
    assert verdicts(await checkout.prove()) == {"Sets.default": "refuted"}


async def test_arrays_and_models_keep_their_types(checkout):
    tool = """
        import numpy
        from pydantic import BaseModel

        class Reading(BaseModel):
            values: list[int]
            scale: int = 1

        def scaled(reading, offsets):
            return numpy.array(reading.values, dtype=int) * reading.scale + offsets.sum()
    """
    test = """
        import numpy
        from tool import Reading, scaled
        def test_it(): assert scaled(Reading(values=[1, 2], scale=2), numpy.array([1, 2])).tolist() == [5, 7]
    """
    checkout.commit({"tool.py": tool, "test_tool.py": test})
    checkout.edit("tool.py", "offsets.sum()", "numpy.sum(offsets)")
    evidence = (await checkout.prove())["scaled"].evidence
    assert evidence.verdict == "proven", evidence.reason
    checkout.edit("tool.py", "dtype=int", "dtype=float")
    assert checkout.shows_the_difference((await checkout.prove())["scaled"].test)


async def test_a_frame_is_compared_by_its_cells_and_their_types(checkout):
    tool = "def dear(frame, least):\n    return frame[frame['price'] >= least].copy()\n"
    test = """
        import pandas
        from tool import dear
        def test_it(): assert len(dear(pandas.DataFrame({"name": ["a", "b"], "price": [1, 9]}), 5)) == 1
    """
    checkout.commit({"tool.py": tool, "test_tool.py": test})
    checkout.edit("tool.py", "frame['price']", "frame.price")
    evidence = (await checkout.prove())["dear"].evidence
    assert evidence.verdict == "proven", evidence.reason
    checkout.edit("tool.py", "copy()", "reset_index(drop=True)")
    assert checkout.shows_the_difference((await checkout.prove())["dear"].test)


def test_the_command_reports_saves_tests_and_records_what_is_accepted(shop):
    assert (shop.emery("prove").returncode, shop.emery("prove", "--json").stdout.strip()) == (
        0,
        '{"functions":[],"notes":[]}',
    )
    shop.edit(MONEY, "total >= FREE_FROM", "abs(total) >= FREE_FROM")
    ran = shop.emery("prove", "--save-tests", "found")
    assert ran.returncode == 3
    assert "before   returns 490\n    now      returns 0" in ran.stdout
    assert shop.shows_the_difference((shop.root / "found/test_postage_as_before.py").read_text())
    accept = ("--accept", "total < 0", "--because", "<b>never</b> negative")
    assert shop.emery("prove", f"{MONEY}:postage", *accept).returncode == 0
    shop.commit({})
    ran = shop.emery("prove", "--base", "HEAD^", "--markdown")
    assert ran.returncode == 0
    assert "### Proven: `src/shop/money.py:postage`" in ran.stdout
    assert "never" in ran.stdout and "<b>" not in ran.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--base", "nowhere"], "no commit 'nowhere'"),
        (["--base", "--output=x"], "no commit"),
        (["--python", "/bin/false"], "doesn't answer as Python"),
        (["src/shop"], "should name a file and a function"),
        (["src/shop/money.py:postage", "--accept", "totl < 0", "--because", "x"], "no parameter `totl`"),
        (["src/nothing.py:f"], "no file src/nothing.py"),
        (["src/shop/cart.py:Cart.nothing"], "has no `Cart.nothing`"),
    ],
)
def test_a_bad_request_names_its_fault(shop, arguments, message):
    ran = shop.emery("prove", *arguments)
    assert ran.returncode == 1
    assert message in ran.stderr


async def test_a_coding_agent_proves_its_edit_over_mcp(shop, tmp_path):
    shop.edit(MONEY, ">=", ">")
    command = str(Path(sys.executable).with_name("emery"))
    arguments = ["mcp", str(shop.root), "--python", sys.executable]
    async with Client(
        StdioServerParameters(command=command, args=arguments, env={"EMERY_CACHE_DIR": str(tmp_path)})
    ) as client:
        assert [each.name for each in (await client.list_tools()).tools] == ["prove"]
        result = await client.call_tool("prove", {})
        assert (await client.call_tool("prove", {"base": "nowhere"})).is_error
    [ruling] = result.structured_content["functions"]
    assert ruling["evidence"]["counterexample"]["input"] == {"total": 5000}
