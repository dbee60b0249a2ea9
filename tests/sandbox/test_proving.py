"""A proof in a tree needs the same of every backend: its files, its packages and the instruments."""

from types import SimpleNamespace

from emery.events.tenants import Allowance
from emery.proof.claim import Claim
from emery.proof.prove import prove
from emery.proof.settings import ProofSettings
from emery.sandbox.artifact import Tree
from emery.sandbox.snapshot import Snapshot
from tests.sandbox.runs import on_backends

pytestmark = on_backends("native", "docker")

PARENT = '''\
from app.words import WORD

def greet(name: str) -> str:
    """
    >>> greet("you")
    'hello you'
    """
    return WORD + " " + name
'''
FILES = {
    "app/__init__.py": b"",
    "app/words.py": b"from greeting import WORD",
    "app/greet.py": PARENT.encode(),
}


async def test_a_change_in_a_tree_is_proved_and_a_wrong_one_refuted(box):
    sandbox = SimpleNamespace(run=lambda run: box.run(run, allowance=Allowance(packages=["*"])))
    tree = Tree.of(Snapshot.of(FILES), "app/greet.py").model_copy(update={"requirements": ["greeting==1.0"]})

    async def evidence(result):
        code = PARENT.replace('WORD + " " + name', result)
        claim = Claim(goal="refactor", code=code, entry_point="greet", parent=PARENT, tree=tree)
        return await prove(claim, sandbox, ProofSettings(comparison_rounds=1, inputs_per_round=100))

    right, wrong = await evidence('f"{WORD} {name}"'), await evidence('f"{WORD} {name}".strip()')
    assert (right.verdict, right.tests.passed, wrong.verdict) == ("proven", 1, "refuted")
