"""What a release wrote and answered, as it is kept in `recordings/VERSION/`. Only `record.py` writes there."""

import hashlib
import json
import pkgutil
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import emery.events
from emery.events.envelope import Fact

ROOT = Path(__file__).parents[2]
RECORDINGS = Path(__file__).with_name("recordings")


@dataclass
class Recording:
    records: list
    """Each has `partition`, `offset`, `key`, `headers` and `value`."""
    answers: list
    """Each has the `path` of a GET, and its `body`."""
    release: dict
    """The checksums of its `migrations`, and the throwaway secrets of the stack that made it."""

    @classmethod
    def load(cls, folder):
        records, answers = (
            [json.loads(line) for line in (folder / name).read_text().splitlines()]
            for name in ("records.jsonl", "answers.jsonl")
        )
        return cls(records, answers, json.loads((folder / "release.json").read_text()))

    def save(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, lines in (("records.jsonl", self.records), ("answers.jsonl", self.answers)):
            (folder / name).write_text("".join(f"{json.dumps(line)}\n" for line in lines))
        (folder / "release.json").write_text(f"{json.dumps(self.release, indent=2)}\n")

    @property
    def types(self):
        return {record["headers"]["emery-type"] for record in self.records}


def fact_types():
    modules = [
        import_module(each.name) for each in pkgutil.walk_packages(emery.events.__path__, "emery.events.")
    ]
    return {
        fact.event_type: fact
        for module in modules
        for fact in vars(module).values()
        if isinstance(fact, type) and issubclass(fact, Fact) and "event_type" in vars(fact)
    }


def migration_checksums():
    files = sorted(
        file for root in ("libs", "services") for file in (ROOT / root).glob("**/migrations/*.sql")
    )
    return {
        file.relative_to(ROOT).as_posix(): hashlib.sha256(file.read_text().encode()).hexdigest()
        for file in files
    }
