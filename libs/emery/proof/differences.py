"""A call on which two versions differ, and how to tell a person of it."""

from typing import NamedTuple

from emery.events.evidence import Counterexample, Telling
from emery.events.values import Json, JsonObject, storable
from emery.proof.agreement import Mismatch, lost_types
from emery.proof.forms import is_plain, is_plain_call, tag_of
from emery.proof.observation import Seen
from emery.proof.spelling import STEP, Script, Speller
from emery.proof.subject import Subject
from emery.proof.verdicts import Refutation

MAX_CHARS = 600
_VERBS = {
    "printed": "prints",
    "printed errors": "prints to stderr",
    "warnings": "warns",
    "logs": "logs",
    "effects": "does",
    "files": "leaves the files",
    "state": "leaves shared variables as",
    "callbacks": "calls back with",
}


class Difference(NamedTuple):
    call: JsonObject
    old: Seen
    new: Seen
    mismatch: Mismatch = Mismatch(("result",))
    varies: bool = False
    """The new version's observation depends on the hash seed."""

    @property
    def out_of_resources(self) -> bool:
        return self.new.status in ("slow", "exhausted")

    def counterexample(self, subject: Subject, withheld: bool = False) -> Counterexample:
        path, old, new = self.mismatch.path, self.old.parts or {}, self.new.parts or {}
        try:
            was, now = (_told(each, path) for each in (old, new))
            source = self._script(subject)
        except (TypeError, KeyError, AttributeError, IndexError, ValueError, RecursionError):
            was, now, source = "something", "something else", subject.claim.entry_point
        if was == now and path == ("raised", "type"):
            lost = lost_types(old["raised"]["$error"], new["raised"]["$error"])
            now += f", which is no longer a {lost[0].rpartition(':')[2]}"
        error = None
        if self.out_of_resources:
            error = "it ran out of time" if self.new.status == "slow" else self.new.error
            now = "runs out of time" if self.new.status == "slow" else f"fails: {error}"
        elif (raised := new.get("raised") or new.get("unbuilt")) and "result" in old:
            error = _short(
                f"{raised['$error']['types'][0].rpartition(':')[2]}: {raised['$error']['message']}"
            )
        part = "result" if path[0] == "raised" else str(path[0])
        expected, actual = (
            each.get(part, each.get("raised") if part == "result" else None) for each in (old, new)
        )
        is_a_case = part == "result" and "result" in old and is_plain_call(self.call) and is_plain(expected)
        return Counterexample(
            input=self.call,
            expected=expected,
            actual=None if error else actual,
            error=error,
            withheld=withheld,
            telling=Telling(part=part, call=_short(source, 2000), before=_short(was), after=_short(now)),
            is_typed=not is_a_case,
        )

    def _script(self, subject: Subject) -> str:
        target = f"{subject.module}:{subject.claim.entry_point}"
        script = Script(self.call, target, subject.hints.kind, subject.order, inline=True)
        calls = list(script.calls)
        if script.kind == "constructor" and len(calls) > 1:
            calls[script.main] = f"it = {calls[script.main]}"
        if self.call.get("@again"):
            calls[script.main] += "  # The caller then empties what it got."
        if self.call.get("@cuts_short"):
            calls[script.main] += "  # The caller stops after one item, or its `with` block fails."
        calls[:0] = [
            f"# {path} holds {_short(repr(text), 200)}" for path, text in self.call.get("@files", {}).items()
        ]
        calls[:0] = [f"os.environ[{name!r}] = {each!r}" for name, each in self.call.get("@env", {}).items()]
        return "\n".join([*(each.removesuffix(STEP) for each in script.speller.lines), *calls])


class Differs(Refutation):
    def __init__(self, reason: str, difference: Difference, subject: Subject, withheld: bool) -> None:
        super().__init__(reason, difference.counterexample(subject, withheld))
        self.difference = difference


def _told(parts: JsonObject, path: tuple[str | int, ...]) -> str:
    """Such as "returns [1, 2]"."""
    spell, part = _Shower().spell, path[0]
    if part == "later" and len(path) > 2:
        later = parts["later"][path[1]]
        return f"{later.get('step', 'the second call').strip('.')} then {_told(later, path[2:])}"
    if part == "arguments" and len(path) > 1:
        return f"leaves {path[1]} as {spell(parts[part][path[1]])}"
    if part == "awaited":
        return "must be awaited" if part in parts else "isn't awaited"
    if part == "consumed":
        moments = [*["the call", "its first item", "its last"][: len(parts[part]) - 1], "the end"]
        counts = (
            f"{'+'.join(map(str, each))} by {at}" for at, each in zip(moments, parts[part], strict=True)
        )
        return f"takes items from its input: {', '.join(counts)}"
    if part == "callbacks" and (notices := parts.get(part, [[]])[0]):
        return f"calls back with {', '.join(f'({spell(each)[1:-1]})' for each in notices)}"
    if part in _VERBS:
        return f"{_VERBS[str(part)]} {spell(parts[str(part)]) if part in parts else 'nothing'}"
    if "result" not in parts:
        return f"raises {spell(parts.get('raised') or parts.get('unbuilt'))}"
    if tag_of(parts["result"]) != "$iter":
        return f"returns {spell(parts['result'])}"
    items, end = (parts["result"]["$iter"].get(name) for name in ("items", "end"))
    after = "" if end is None else " and more" if end == "endless" else f", then raises {spell(end)}"
    return f"yields {_short(spell(items), MAX_CHARS // 2)}{after}"


class _Shower(Speller):
    def _object(self, made: JsonObject) -> str:
        shown = made.get("shows", {}) | made["attributes"]
        shown = {name: each for name, each in shown.items() if name != "repr"} or shown
        given = {"*": [made["base"]]} if "base" in made else {}
        yields = {"yields": made["yields"]} if "yields" in made else {}
        return f"{self.spell(made['of'])}({self._passed(given | shown | yields, [])})"

    def _again(self, labelled: list[Json]) -> str:
        return f"{self.spell(labelled[1])} (the same object as {labelled[0]})"


def _short(text: str, limit: int = MAX_CHARS) -> str:
    text = storable(text.encode(errors="backslashreplace").decode())
    return text if len(text) <= limit else f"{text[:limit]}…"
