"""What a run leaves for the checker."""

from collections import Counter
from dataclasses import dataclass, field

STEP = 0.0001
"""What one webhook adds to a score: too little for the score to reach 1, where a double would be hidden."""
CANDIDATES_A_DAY = 2
MUTATIONS_A_DAY = 3
STALE = "written_after_the_lease_ran_out"
"""Marks the model's reply to a worker that is frozen."""


@dataclass(frozen=True)
class Receipt:
    """The answer that ended a write's retries. A write that was repeated has one for each time."""

    kind: str
    tenant: str
    subject: str | None
    key: str
    status: int = 200
    made: str | None = None
    """The id in the reply."""


@dataclass(frozen=True)
class Probe:
    """One request, never retried, sent while Kafka or one of its brokers was certainly down."""

    down: str
    kind: str
    status: int | None
    seconds: float


@dataclass
class Told:
    receipts: list[Receipt] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    statuses: Counter = field(default_factory=Counter)
    """Of every attempt. None stands for no answer."""
    surprises: list[str] = field(default_factory=list)
    """What a client could tell was wrong by itself, such as a wait that never ended."""
    faults: list[str] = field(default_factory=list)
    failovers: list[float] = field(default_factory=list)
    """Seconds from a broker's death until every steady tenant had written again."""

    def acknowledged(self, kind):
        """One receipt for each write, however often it was sent."""
        return list(
            {each.key: each for each in self.receipts if each.kind == kind and each.status < 300}.values()
        )


@dataclass
class State:
    """Rows by `service.table`. After the replay, `replayed` has them as the log alone gives them."""

    tables: dict[str, list[dict]]
    lag: int = 0
    """Records in the log that some service hasn't read."""
    dead_letters: list[str] = field(default_factory=list)
    replayed: dict[str, list[dict]] | None = None

    def __getitem__(self, table):
        return self.tables.get(table, [])

    def everywhere(self, table):
        return [row for name, rows in self.tables.items() if name.endswith(f".{table}") for row in rows]
