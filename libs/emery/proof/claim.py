from random import Random

from emery.events.evidence import Accepted
from emery.events.values import Case, Goal, JsonObject, Value
from emery.sandbox.artifact import Artifact, Tree


class Claim(Value):
    """That `code` reaches `goal`, with everything there is to judge it by."""

    goal: Goal
    code: str
    entry_point: str
    """A function's name, or `Class.method`."""
    parent: str | None = None
    shown: list[Case] = []
    withheld: list[Case] = []
    workload: list[JsonObject] = []
    """Real inputs, with no expected values."""
    input_schema: JsonObject | None = None
    evaluator: str | None = None
    earlier: list[str] = []
    """Earlier tries, which the code must differ from."""
    tree: Tree | None = None
    """The repository, in which `code` and `parent` are versions of the module at its `path`."""
    parent_tree: Tree | None = None
    """The parent's, if the change goes beyond that module."""
    accepted: list[Accepted] = []
    screened: bool = True
    """Off for a person's own edit, which may use whatever it likes."""

    @property
    def cases(self) -> list[Case]:
        return self.shown + self.withheld

    @property
    def artifact(self) -> Artifact:
        return Artifact(code=self.code, entry_point=self.entry_point, tree=self.tree)

    @property
    def parent_artifact(self) -> Artifact:
        """The code's own, if there is no parent."""
        tree = self.parent_tree or self.tree
        return (
            Artifact(code=self.parent, entry_point=self.entry_point, tree=tree)
            if self.parent
            else self.artifact
        )

    def random(self, seed: int) -> Random:
        """Repeatable, but different for each try, so that a proposer can't learn which inputs will come."""
        return Random(ascii((seed, self.parent, self.code)))
