"""What a call may look like, going by type hints, defaults, the schema and examples."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from itertools import chain, islice

from emery.events.values import Json, JsonObject
from emery.proof.forms import SEQUENCES, arguments_of, is_record, items_of, kind_of, pairs_of
from emery.proof.inputs.clues import Clues
from emery.proof.inputs.declared import read_schema
from emery.proof.inputs.shape import Shape

MAX_SAMPLES = 40
MAX_READ = 200
MAX_SCHEMA_PARTS = 500


def infer(
    hinted: Shape,
    calls: Sequence[JsonObject],
    clues: Clues,
    schema: JsonObject | None = None,
    drawn: Mapping[str, list[Json]] | None = None,
    steps: Sequence[Json] = (),
) -> Shape:
    """The shape of a whole call. `drawn` has values of the standard types that the hints name.

    `steps` are calls that were made on instances of the entry point's class.
    """
    root, reader = deepcopy(hinted), _Examples(clues)
    read_schema(root, schema, schema, [MAX_SCHEMA_PARTS])
    unhinted = [name for name, part in root.fields.items() if not part.is_hinted]
    reader.read_calls(root, [arguments_of(each) for each in calls])
    reader.read_steps(root, [each for each in steps if each["$step"]["name"] in root.steps])
    for part in list(within(root)):
        reader.read(
            part, part.defaults + [each for name in part.drawn for each in (drawn or {}).get(name, [])]
        )
        for kind in ("int", "str", "none", *chain(*clues.tested_kinds.values())) if part.anything else ():
            part.allow(kind)
    for name in unhinted:
        for kind in clues.tested_kinds.get(name, ()) if root.fields[name].is_known else ():
            root.fields[name].allow(kind)
    for maker in root.fields["self"].makers.values() if "self" in root.fields else ():
        for name, step in root.steps.items():
            root.steps[name] = maker.steps.setdefault(name, step)
    return root


def within(shape: Shape) -> Iterator[Shape]:
    yield shape
    for each in shape.inner():
        yield from within(each)


class _Examples:
    def __init__(self, clues: Clues) -> None:
        self.clues = clues

    def read(self, shape: Shape, values: list[Json]) -> None:
        if shape.closed:
            shape.choices += [each for each in values[:MAX_SAMPLES] if each not in shape.choices]
            return
        by_kind: dict[str, list[Json]] = defaultdict(list)
        for value in values:
            by_kind[kind_of(value)].append(value)
        for kind, same in by_kind.items():
            shape.allow(kind)
            shape.samples += same[:: len(values) // MAX_SAMPLES + 1]
            if ":" in kind:
                self._read_objects(shape.makers.setdefault(kind, Shape()), [each["$new"] for each in same])
        if sequences := [each for kind in SEQUENCES for each in by_kind.get(kind, ())]:
            self._read_sequences(shape, sequences)
        if "dict" in by_kind:
            self._read_dicts(shape, by_kind["dict"][:MAX_READ])

    def read_calls(self, shape: Shape, calls: list[JsonObject]) -> None:
        for name in dict.fromkeys(name for each in calls for name in each):
            values = [each[name] for each in calls if name in each]
            if name not in shape.fields:
                shape.part(name).optional = len(values) < len(calls) or "order" in shape.head
            self.read(shape.part(name), values)

    def _read_objects(self, maker: Shape, made: list[JsonObject]) -> None:
        calls = [each["with"] for each in made]
        lengths = {len(each.get("*", ())) for each in calls}
        if "order" not in made[0] and not maker.fields and len(lengths) == 1 and (count := lengths.pop()):
            maker.part("*").slots = [Shape() for _ in range(count)]
        self.read_calls(maker, calls)
        maker.head = maker.head or {
            name: each for name, each in made[0].items() if name not in ("with", "then")
        }
        self.read_steps(maker, [each for one in made for each in one.get("then", ())])

    def read_steps(self, maker: Shape, all_steps: list[Json]) -> None:
        taken = defaultdict(list)
        for step in (each["$step"] for each in all_steps):
            taken[step["name"]].append(step)
        for name, steps in taken.items():
            self.read_calls(
                maker.steps.setdefault(name, Shape()), [each["with"] for each in steps[:MAX_READ]]
            )
            maker.steps[name].head = {"order": steps[0].get("order", [])}

    def _read_sequences(self, shape: Shape, sequences: list[Json]) -> None:
        lists = [items_of(each) for each in sequences]
        layouts = {tuple(kind_of(item).replace("int", "float") for item in each[:9]) for each in lists}
        is_steady = len({len(each) for each in lists}) == 1 and len(lists) > 1 and 1 < len(lists[0]) < 9
        is_mixed = len(layouts) == 1 and len(set(*layouts)) > 1
        if is_steady and (is_mixed or shape.kinds == ["tuple"]) and not shape.item and not shape.slots:
            shape.slots = [Shape() for _ in lists[0]]
        for position, slot in enumerate(shape.slots):
            self.read(slot, [each[position] for each in lists if position < len(each)])
        if not shape.slots and (items := [item for each in lists for item in each[:MAX_READ]]):
            self.read(shape.items(), items[:: len(items) // 2000 + 1])

    def _read_dicts(self, shape: Shape, dicts: list[Json]) -> None:
        records = [each for each in dicts if is_record(each)]
        names = dict.fromkeys(name for each in records for name in each)
        if not shape.fields and (shape.key or self.clues.words.isdisjoint(names)):
            pairs = [pair for each in dicts for pair in pairs_of(each)[:MAX_READ]]
            self.read(shape.keys(), [name for name, _ in pairs])
            self.read(shape.items(), [item for _, item in pairs])
            return
        for name in islice(names, MAX_READ):
            values = [each[name] for each in records if name in each]
            self.read(shape.part(name), values)
            shape.part(name).optional |= len(values) < len(records) or name in self.clues.optional_fields
        for name, defaults in islice(self.clues.optional_fields.items(), 20):
            if name not in shape.fields:
                kinds = [kind_of(each) for each in defaults if each is not None]
                shape.fields[name] = Shape(kinds or ["str", "int"], optional=True)
