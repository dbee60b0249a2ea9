"""Skills that are modules of a connected repository."""

import shutil

import pytest

from emery.client import Emery
from tests.evolver import shop
from tests.evolver.tools import ended, judged, listed, live, mutate, register, start
from tests.programs.repos import git
from tests.reports import fail_twice, ok, with_intern
from tests.waiting import eventually


@pytest.fixture
def tenant(stack):
    return stack.tenant()


@pytest.fixture
def repo(tmp_path):
    return shop.make(tmp_path / "shop")


def allow(stack, tenant, *packages):
    ok(stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"allowance": {"packages": packages}}))


def approve(tenant, mutation):
    return tenant.post(f"/v1/mutations/{mutation['id']}/approve")


def test_a_method_runs_among_the_files_and_packages_of_its_commit(stack, tenant, repo):
    client_id, first = shop.connect(tenant, repo), shop.head(repo)
    second = shop.head(shop.make(repo, {"requirements.txt": "taxes==2.0"}))
    shop.make(repo, {"requirements.txt": "taxes==3.0"})

    skill = ok(shop.post(tenant, client_id))
    assert skill["code"] == shop.CART
    assert (skill["repository"]["commit"], skill["repository"]["requirements"]) == (first, ["taxes==1.0"])
    with Emery(stack.url, tenant.api_key) as emery:
        emery.register_from_git("later", client_id, f"{shop.PATH}:Cart.total", commit=second)
    assert [shop.invoke(tenant, name)["result"] for name in ("cart", "later")] == [330, 360]


def test_what_cant_be_registered_says_why(stack, tenant, repo):
    client_id = shop.connect(tenant, repo)
    for fields, cause in [
        ({"path": "shop/cart.py"}, "Similar: src/shop/cart.py"),
        ({"path": "../shop/src/shop/cart.py"}, "is not a Python file in the commit"),
        ({"entry_point": "Cart.sum"}, "defines no method `Cart.sum`"),
        ({"commit": "0" * 40}, "can't be fetched"),
        ({"commit": "main"}, "commit"),
        ({"code": shop.CART}, "either `code`, or"),
        ({"path": None}, "either `code`, or"),
    ]:
        refused = shop.post(tenant, client_id, **fields)
        assert refused.status_code == 422 and cause in refused.json()["detail"], refused.text
    assert shop.post(stack.tenant(), client_id).status_code == 404
    allow(stack, tenant, "pytest")
    assert "hasn't allowed this tenant the package taxes" in shop.post(tenant, client_id).json()["detail"]
    assert listed(tenant, "skills") == []


def test_a_change_is_proved_with_no_cases_and_then_is_the_parent_of_the_next(tenant, repo):
    shop.register(tenant, repo)
    tidy = mutate(tenant, shop.TIDY, skill="cart")
    assert tidy["evidence"]["verdict"] == "proven", tidy["evidence"]
    assert tidy["evidence"]["tests"]["passed"] >= 2
    git(repo, "apply", "--check", stdin=tidy["diff"].encode())

    wrong = mutate(tenant, shop.TIDY.replace("amount - discount", "max(0, amount - discount)"), skill="cart")
    assert wrong["evidence"]["verdict"] == "refuted"
    assert "Cart(" in wrong["evidence"]["counterexample"]["telling"]["call"]

    other = mutate(tenant, shop.TIDY.replace("amount - discount", "-discount + amount"), skill="cart")
    assert ok(approve(tenant, tidy))["version"] == "1.1.0"
    assert approve(tenant, other).status_code == 409
    again = judged(tenant, other)
    assert (again["parent_version"], again["evidence"]["verdict"]) == ("1.1.0", "proven")
    assert ok(approve(tenant, other))["version"] == "1.2.0"
    assert live(tenant, "cart")["repository"]["path"] == shop.PATH
    assert [shop.invoke(tenant)[field] for field in ("version", "result")] == ["1.2.0", 330]


@pytest.mark.parametrize(("goal", "method"), [("speed", "distinct"), ("refactor", "total")])
def test_search_improves_a_method_with_no_cases(tenant, repo, goal, method):
    shop.register(tenant, repo, entry_point=f"Cart.{method}")
    experiment = ended(tenant, start(tenant, "cart", goal, iterations=1))
    assert experiment["best_mutation_id"], experiment


def test_search_repairs_a_method_and_the_repair_goes_live(stack, tmp_path):
    tenant = stack.tenant(auto_promote=True)
    repo = shop.make(tmp_path, {shop.PATH: shop.CART.replace("amount - discount", "amount + discount")})
    cases = [{"input": shop.CALL | {"discount": 10 * n}, "expected": 330 - 11 * n} for n in range(6)]
    shop.register(tenant, repo, cases=cases)
    experiment = ended(tenant, start(tenant, "cart", "repair"))
    assert experiment["best_mutation_id"], experiment
    eventually(lambda: live(tenant, "cart")["code"] == shop.CART)


def test_without_pytest_in_the_allowance_the_evidence_says_that_no_test_ran(stack, tenant, repo):
    allow(stack, tenant, "taxes")
    shop.register(tenant, repo)
    evidence = mutate(tenant, shop.TIDY, skill="cart")["evidence"]
    assert evidence["verdict"] == "proven" and "pytest can't be imported" in evidence["notes"][0]


@pytest.mark.parametrize(
    ("requirements", "cause"),
    [("", "No module named 'taxes' (src/shop/money.py, line 1)"), ("taxes==9", "no version of taxes==9")],
)
def test_an_experiment_on_a_module_that_wont_load_ends_with_the_cause(tenant, tmp_path, requirements, cause):
    shop.register(tenant, shop.make(tmp_path, {"requirements.txt": requirements}))
    assert cause in shop.invoke(tenant)["error"]
    experiment = ended(tenant, start(tenant, "cart", "speed"))
    assert (experiment["status"], experiment["progress"]) == ("failed", [])
    assert "cart 1.0.0 doesn't load" in experiment["reason"] and cause in experiment["reason"]
    assert cause in mutate(tenant, shop.TIDY, skill="cart")["evidence"]["reason"]


def test_search_makes_no_edit_to_one_module_that_wont_load(tenant):
    register(tenant, "import not_here\n\ndef unique(items):\n    return items\n")
    experiment = ended(tenant, start(tenant, "unique", "repair"))
    assert (experiment["status"], experiment["progress"]) == ("failed", [])
    assert "ModuleNotFoundError: No module named 'not_here' (line 1)" in experiment["reason"]
    wish = {"skill": "unique", "goal": "repair", "mutation_prompt": "Fix it."}
    assert "not_here" in judged(tenant, ok(tenant.post("/v1/mutations", json=wish)))["execution_error"]


def test_a_method_of_one_module_is_called_and_proved(tenant):
    def alone(code):
        return code.replace("from shop.money import with_tax", "with_tax = abs")

    register(tenant, alone(shop.CART), "Cart.total", [{"input": shop.CALL, "expected": 300}], name="cart")
    assert shop.invoke(tenant)["result"] == 300
    assert mutate(tenant, alone(shop.TIDY), skill="cart")["evidence"]["verdict"] == "proven"


def test_no_skill_is_learned_that_a_repositorys_method_provides(tenant, repo):
    shop.register(with_intern(tenant), repo)
    cases = [{"input": {"self": {"prices": [10 * n]}}, "expected": 11 * n} for n in range(6)]
    fail_twice(tenant, cases, "Total a cart")
    eventually(lambda: any("cart already passes" in each["reason"] for each in listed(tenant, "audit")))


def test_files_that_no_service_holds_are_fetched_again(stack, tenant, repo):
    clones = set(stack.data.rglob("clones/*"))
    shop.register(tenant, repo)
    [clone] = set(stack.data.rglob("clones/*")) - clones
    shutil.rmtree(clone)
    moved = repo.rename(repo.with_name("away"))
    outage = tenant.post("/v1/skills/cart/invoke", json={"input": shop.CALL})
    assert outage.status_code == 503 and "can't be fetched" in outage.json()["detail"]
    moved.rename(repo)
    assert shop.invoke(tenant)["result"] == 330
