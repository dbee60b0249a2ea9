"""The example agent. It copies a field of each record into a system that takes one format only."""

import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote

from emery.cli.demo.stage import Stage
from emery.events.values import Json


@dataclass(frozen=True)
class Chore:
    description: str
    field: str
    tool: Callable[[str], Json]
    """The agent's own attempt, which knows tidy records only."""
    tidy: dict[str, Json]
    messy: dict[str, Json]
    unseen: dict[str, Json]
    """Records, each with the value that the target system holds for it."""


def format_phone(phone: str) -> str:
    digits = f"{int(phone):010d}"
    return f"+1-{digits[:3]}-{digits[3:6]}-{digits[6:]}"


PHONES = Chore(
    description="Normalise the phone number of a contact",
    field="phone",
    tool=format_phone,
    tidy={f"202555010{digit}": f"+1-202-555-010{digit}" for digit in range(5)},
    messy={
        "(415) 555-0132": "+1-415-555-0132",
        "212.555.0178": "+1-212-555-0178",
        "tel: 312 555 0144": "+1-312-555-0144",
        "617-555-0199 (office)": "+1-617-555-0199",
        "Mobile 503/555/0121": "+1-503-555-0121",
        " (808)555 0163": "+1-808-555-0163",
    },
    unseen={
        "Home: (702) 555-0115": "+1-702-555-0115",
        "919 - 555 - 0187": "+1-919-555-0187",
        "call 406.555.0150 after lunch": "+1-406-555-0150",
    },
)

VOLUMES = Chore(
    description="Convert a Roman numeral to an integer",
    field="numeral",
    tool=int,
    tidy={},
    messy={"XIV": 14, "IX": 9, "XLII": 42, "MCMXC": 1990, "LVIII": 58, "CDIV": 404},
    unseen={"XXIX": 29, "MMXXVI": 2026, "XCIV": 94},
)


@dataclass
class Clerk:
    stage: Stage
    id = "clerk"

    async def work(self, chore: Chore, records: dict[str, Json], *, quietly: bool = False) -> int:
        """Does each record, reports how it went, and returns how many succeeded."""
        skills = (await self.stage.call("GET", f"/v1/skills?q={quote(chore.description)}"))["items"]
        skill = next((each["name"] for each in skills if each["description"] == chore.description), None)
        reports = []
        for record, wanted in records.items():
            report: dict[str, Json] = {
                "episode_id": uuid.uuid4().hex,
                "agent_id": self.id,
                "task_description": chore.description,
            }
            try:
                value = await self._convert(chore, record, skill)
                if value != wanted:
                    raise ValueError(f"{value!r} was turned down")
            except ValueError as error:
                # A person enters the failed record instead, which is where the example comes from.
                example = {"input": {chore.field: record}, "expected": wanted}
                report |= {"outcome": "failure", "error_trace": traceback.format_exc(), "examples": [example]}
                self.stage.outcome(False, f"{record!r:32} {type(error).__name__}; should be {wanted}")
            else:
                report |= {"outcome": "success"}
                if not quietly:
                    self.stage.outcome(True, f"{record!r:32} {value!r}")
            reports.append(report)
        await self.stage.call("POST", "/v1/events/tasks", reports)
        return sum(report["outcome"] == "success" for report in reports)

    async def _convert(self, chore: Chore, record: str, skill: str | None) -> Json:
        if skill is None:
            return chore.tool(record)
        invocation = await self.stage.call(
            "POST", f"/v1/skills/{skill}/invoke", {"input": {chore.field: record}}
        )
        if invocation["status"] != "success":
            raise ValueError(invocation["error"])
        return invocation["result"]
