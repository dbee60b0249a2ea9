from random import Random

from emery.events.values import Case, Goal, JsonObject, Value


class Claim(Value):
    """That `code` reaches `goal`, with everything there is to judge it by."""

    goal: Goal
    code: str
    entry_point: str
    parent: str | None = None
    shown: list[Case] = []
    withheld: list[Case] = []
    workload: list[JsonObject] = []
    """Real inputs, with no expected values."""
    input_schema: JsonObject | None = None
    evaluator: str | None = None
    earlier: list[str] = []
    """Earlier tries, which the code must differ from."""

    @property
    def cases(self) -> list[Case]:
        return self.shown + self.withheld

    def random(self, seed: int) -> Random:
        """Repeatable, but different for each try, so that a proposer can't learn which inputs will come."""
        return Random(ascii((seed, self.parent, self.code)))
