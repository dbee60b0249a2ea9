"""Writes values and calls as Python source, for people to read and for tests to run."""

import builtins
import keyword
from typing import Any

from emery.events.values import Json, JsonObject
from emery.proof.forms import arguments_of, tag_of


class Speller:
    """What needs statements of its own goes to `lines`, and comes back as a variable's name."""

    def __init__(self, watches: str = "") -> None:
        """`watches` may be "consumed" or "callbacks": what is asked of the caller then goes to the list `ASKED`."""
        self.watches = watches
        self.lines: list[str] = [f"{ASKED} = []"] * bool(watches)
        self.imports: dict[tuple[str, str], str] = {}
        """The name in use for each module's member."""
        self._taken = {"pytest", "result", "seen", "watch", "feed", "failing", "lacking", "islice", "it"}
        self._taken |= {
            "assembled",
            "shown",
            "taken",
            "settled",
            "counted",
            ASKED,
            "within",
            "raised",
            "suppress",
        }
        self._labels: dict[int, str] = {}

    def spell(self, value: Json) -> str:
        if type(value) is list:
            return f"[{self._listed(value)}]"
        if type(value) is not dict:
            return repr(value)
        if (tag := tag_of(value)) is None:
            return self._pairs(list(value.items()))
        write: Any = getattr(self, f"_{tag[1:]}", None)
        return (
            str(write(value[tag])) if write and tag[1:] in _TAGS else f"<{tag[1:]} {self.spell(value[tag])}>"
        )

    def variable(self, wish: str, source: str) -> str:
        if source.isidentifier():
            return source
        name = self._free(wish)
        self.lines.append(f"{name} = {source}")
        return name

    def arguments(self, given: dict[str, str], order: list[str], rest: list[str]) -> str:
        """As `emery.sandbox.inside.calls.split` passes them."""
        given, positional = dict(given), []
        for name in order:
            if name not in given:
                break
            positional.append(given.pop(name))
        positional += rest if len(positional) == len(order) else []
        named = [
            f"{name}={each}" if name.isidentifier() else f"**{{{name!r}: {each}}}"
            for name, each in given.items()
        ]
        return ", ".join([*positional, *named])

    def step(self, receiver: str, step: JsonObject) -> str:
        name = step["name"]
        if name.endswith("="):
            return f"setattr({receiver}, {name[:-1]!r}, {self.spell(step['with']['value'])})"
        if name.startswith("."):
            return receiver + str(name)
        return f"{receiver}.{name}({self._passed(step['with'], step.get('order', []))})"

    def _passed(self, record: JsonObject, order: list[str]) -> str:
        given = {name: self.spell(each) for name, each in arguments_of(record).items() if name != "*"}
        return self.arguments(given, order, [self.spell(each) for each in record.get("*", [])])

    def _free(self, wish: str) -> str:
        name = wish if wish.isidentifier() and not keyword.iskeyword(wish) else "value"
        while name in self._taken or hasattr(builtins, name):
            name += "_"
        self._taken.add(name)
        return name

    def _listed(self, items: list[Json]) -> str:
        return ", ".join(map(self.spell, items))

    def _tuple(self, items: list[Json]) -> str:
        return f"({self._listed(items)}{',' * (len(items) == 1)})"

    def _set(self, items: list[Json]) -> str:
        return f"{{{self._listed(items)}}}" if items else "set()"

    def _frozenset(self, items: list[Json]) -> str:
        return f"frozenset({self._set(items)})"

    def _pairs(self, pairs: list[Json]) -> str:
        return "{" + ", ".join(f"{self.spell(name)}: {self.spell(item)}" for name, item in pairs) + "}"

    def _float(self, text: str) -> str:
        return f"float({text!r})"

    def _int(self, digits: str) -> str:
        return f"int({digits!r}, 16)"

    def _text(self, codes: list[int]) -> str:
        return repr("".join(map(chr, codes)))

    def _bytes(self, text: str) -> str:
        return repr(text.encode("latin-1", "replace"))

    def _name(self, name: str) -> str:
        module, _, path = name.rpartition(":")
        if module in ("", "builtins"):
            return path
        head, dot, rest = path.partition(".")
        if (module, head) not in self.imports:
            self.imports[module, head] = self._free(head or module.rpartition(".")[2])
        return self.imports[module, head] + dot + rest

    def _new(self, made: JsonObject) -> str:
        maker = self.spell(made["of"])
        source = f"{maker}({self._passed(made['with'] | made.get('fixed', {}), made.get('order', []))})"
        if not made.get("then"):
            return source
        name = self.variable(maker.rpartition(".")[2].lower().strip("_"), source)
        for each in made["then"]:
            self.lines.append(f"{self.step(name, each['$step'])}{STEP}")
        return name

    def _object(self, made: JsonObject) -> str:
        kind, attributes = self.spell(made["of"]), made["attributes"]
        if "shows" in made or "private" in made:  # It was observed, and is only shown.
            public = made.get("shows", {}) | attributes
            return str(public.get("repr") or f"{kind}({self._passed(public, [])})")
        base = [self.spell(made["base"])] if "base" in made else []
        return f"assembled({', '.join([kind, self.spell(attributes), *base])})"

    def _reduced(self, parts: list[Json]) -> str:
        return f"{self._name('copy:_reconstruct')}(None, None, {self._listed(parts)})"

    def _iter(self, feed: JsonObject) -> str:
        return f"counted({self._feed(feed)}, {ASKED})" if self.watches == "consumed" else self._feed(feed)

    def _feed(self, feed: JsonObject) -> str:
        items, end = self.spell(feed.get("items", [])), feed.get("end")
        if end is None:
            return f"iter({items})"
        if end == "endless":
            return f"{self._name('itertools:cycle')}({items})"
        return f"feed({items}, {self.spell(end)})"

    def _code(self, code: JsonObject) -> str:
        source = self._function(code)
        return (
            f"noted({source}, {ASKED})"
            if self.watches == "callbacks" and "class " not in code["source"]
            else source
        )

    def _function(self, code: JsonObject) -> str:
        for name, each in code.get("scope", {}).items():
            if (source := self.spell(each)) != name:
                self.lines.append(f"{name} = {source}")
            self._taken.add(name)
        if code["source"].startswith("function = lambda"):
            return str(code["source"]).removeprefix("function = ")
        self.lines += code["source"].replace("global ", "nonlocal ").split("\n")
        self._taken.add(code["name"])
        return str(code["name"])

    def _failing(self, made: JsonObject) -> str:
        return f"failing({self._passed(made, ['function'])})"

    def _lacking(self, made: list[Json]) -> str:
        return f"lacking({self._listed(made)})"

    def _shared(self, labelled: list[Json]) -> str:
        self._labels[labelled[0]] = self.variable("shared", self.spell(labelled[1]))
        return self._labels[labelled[0]]

    def _same(self, label: Json) -> str:
        return self._labels.get(label) or f"<the same object as {label}>"

    def _again(self, labelled: list[Json]) -> str:
        return self.spell(labelled[1])

    def _error(self, error: JsonObject) -> str:
        return f"{self._name(error['types'][0])}({error['message']!r})"


ASKED = "asked"
STEP = "  # step"
"""Ends the lines whose errors the caller ignores."""
_TAGS = {
    "tuple",
    "set",
    "frozenset",
    "pairs",
    "float",
    "int",
    "text",
    "bytes",
    "name",
    "new",
    "object",
    "reduced",
}
_TAGS |= {"iter", "code", "failing", "lacking", "shared", "same", "again", "error"}


class Script:
    """A call as source: `speller.lines`, then each of `calls`."""

    def __init__(
        self,
        call: JsonObject,
        target: str,
        kind: str,
        order: list[str],
        inline: bool = False,
        watches: str = "",
    ) -> None:
        """`target` is `module:qualified.name`. Unless `inline`, arguments that can change get variables."""
        self.speller, self.kind = Speller(watches), kind
        self._target, self._order, self._inline = target, order, inline
        self.variables: list[str] = []
        self.calls = [self._call(each) for each in call.get("@before", [])]
        self.main = len(self.calls)
        self._receiver = ""
        self.calls.append(self._call(call))
        if call.get("@again"):
            self.calls.append(self._call(call, self._receiver))
        receiver = "it" if kind == "constructor" else self._receiver
        self.calls += [self.speller.step(receiver, each["$step"]) for each in call.get("@then", [])]

    def _call(self, call: JsonObject, receiver: str = "") -> str:
        target = call.get("@as", self._target)
        speller, (owner, _, name) = self.speller, target.rpartition(".")
        if self.kind in ("method", "property"):
            wish = owner.rpartition(":")[2].rpartition(".")[2].lower().strip("_")
            self._receiver = receiver or self._named(wish, call.get("self"), always=True)
            function = f"{self._receiver}.{name}"
        else:
            function = speller.spell({"$name": owner if self.kind == "constructor" else target})
        if self.kind == "property":
            return function
        rest = [self._named("argument", each) for each in call.get("*", [])]
        given = {
            each: self._named(each, call[each]) for each in arguments_of(call) if each not in ("self", "*")
        }
        return f"{function}({speller.arguments(given, [] if call.get('@keywords') else self._order, rest)})"

    def _named(self, wish: str, value: Json, always: bool = False) -> str:
        source = self.speller.spell(value)
        is_fixed = not isinstance(value, list | dict) or tag_of(value) in (
            "$name",
            "$code",
            "$float",
            "$bytes",
        )
        if not always and (self._inline or is_fixed):
            return source
        self.variables.append(self.speller.variable(wish, source))
        return self.variables[-1]
