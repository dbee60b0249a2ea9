"""A repository whose method needs its neighbour and a package, and has tests."""

from tests.programs.repos import commit_files, git
from tests.reports import ok

PATH = "src/shop/cart.py"
CART = """\
from shop.money import with_tax


class Cart:
    def __init__(self, prices: list[int]):
        self.prices = prices

    def total(self, discount: int = 0) -> int:
        amount = 0
        for price in self.prices:
            amount += price
        return with_tax(amount - discount)

    def distinct(self) -> list[int]:
        seen = []
        for price in self.prices:
            if price not in seen:
                seen.append(price)
        return seen
"""
LOOP = "amount = 0\n        for price in self.prices:\n            amount += price"
TIDY = CART.replace(LOOP, "amount = sum(self.prices)")
FILES = {
    "src/shop/__init__.py": "",
    PATH: CART,
    "src/shop/money.py": "import taxes\n\n\ndef with_tax(cents):\n    return cents + cents * taxes.PERCENT // 100\n",
    "tests/test_cart.py": """\
import pytest

from shop.cart import Cart


@pytest.mark.parametrize(("discount", "total"), [(0, 330), (100, 220)])
def test_total(discount, total):
    assert Cart([100, 200]).total(discount) == total


def test_distinct():
    assert Cart([2, 1, 2]).distinct() == [2, 1]
""",
    "requirements.txt": "taxes==1.0\n",
}
CALL = {"self": {"prices": [100, 200]}}


def with_guard(line):
    return TIDY.replace("amount = sum", f"{line}\n        amount = sum")


def make(folder, changes=()):
    return commit_files(folder, FILES | dict(changes))


def head(repo):
    return git(repo, "rev-parse", "HEAD").decode().strip()


def connect(tenant, repo):
    return ok(tenant.post("/connect-git", json={"repo_url": repo.as_uri()}))["client_id"]


def post(tenant, client_id, **fields):
    skill = {"name": "cart", "client_id": client_id, "path": PATH, "entry_point": "Cart.total"}
    return tenant.post("/v1/skills", json=skill | fields)


def register(tenant, repo, **fields):
    return ok(post(tenant, connect(tenant, repo), **fields))


def invoke(tenant, name="cart"):
    return ok(tenant.post(f"/v1/skills/{name}/invoke", json={"input": CALL}))
