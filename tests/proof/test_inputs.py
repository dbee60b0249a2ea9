import ast
import asyncio
import copy
import re
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emery.proof.claim import Claim
from emery.proof.forms import SEQUENCES, is_well_formed, kind_of, lifted, mapping_of, sequence_of
from emery.proof.inputs.clues import Clues
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.drawn import draw
from emery.proof.inputs.infer import infer
from emery.proof.inputs.resize import simpler
from emery.proof.inputs.schema import schema_filter
from emery.proof.inputs.shape import Shape
from emery.proof.values import key, leaves
from emery.proof.verdicts import Inconclusive

CLAIM = Claim(goal="refactor", code="def f(x): return x.get('a', 2.5) == 10", entry_point="f")
CLUES = Clues.of(ast.walk(ast.parse(CLAIM.code)))
SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
)
VALUES = st.recursive(
    SCALARS | st.just({"$bytes": "ab"}) | st.just({"$name": "builtins:len"}),
    lambda inner: (
        st.builds(sequence_of, st.sampled_from(SEQUENCES), st.lists(inner))
        | st.dictionaries(st.text("ab$"), SCALARS).map(lifted)
        | st.lists(st.tuples(st.integers(-2, 2), inner)).map(mapping_of)
        | st.lists(inner, max_size=2).map(
            lambda given: {"$new": {"of": {"$name": "m:C"}, "with": {"*": given}}}
        )
    ),
    max_leaves=8,
)


def corpus_of(seeds, rng):
    return Corpus(infer(Shape(["dict"], head={"order": []}), seeds, CLUES), CLUES, seeds, rng)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.lists(VALUES, min_size=1, max_size=3))
def test_any_examples_grow_into_values_of_their_own_kinds_and_stay_unchanged(values):
    seeds = [{"x": value} for value in values]
    original = copy.deepcopy(seeds)
    corpus = corpus_of(seeds, Random(0))
    corpus.learn(seeds[0], [(1, 10), ("a", "b"), (0.5, 2)], is_new_branch=True)
    grown = [*corpus.batch(60), corpus.enlarge(40), *simpler(seeds[0], corpus.shape)]
    assert {kind_of(each["x"]) for each in grown if "x" in each} == set(map(kind_of, values))
    assert all("NaN" not in key(leaf) for leaf in leaves(grown) if isinstance(leaf, float))
    assert is_well_formed(grown)
    assert seeds == original


def test_inputs_repeat_for_one_claim_and_vary_with_the_claim_and_the_seed():
    def grown(claim, seed):
        return corpus_of([{"x": [1, 2]}], claim.random(seed)).batch(40)

    other = CLAIM.model_copy(update={"code": CLAIM.code + "\n"})
    assert grown(CLAIM, 0) == grown(CLAIM, 0)
    assert grown(CLAIM, 1) != grown(CLAIM, 0) != grown(other, 0)


async def test_standard_types_and_matching_texts_are_drawn_and_other_names_are_not_imported():
    values, texts = await draw(["datetime:date", "antigravity:fly"], [r"[A-Z]{3}-\d+", "("])
    assert {kind_of(each) for each in values["datetime:date"]} == {"datetime:date"}
    assert values["antigravity:fly"] == []
    assert texts and all(re.fullmatch(r"[A-Z]{3}-\d+", each) for each in texts)


async def test_a_pattern_that_backtracks_for_ever_only_loses_its_input():
    async with schema_filter({"properties": {"s": {"pattern": "^(a+)+$"}}}) as keep_valid:
        assert await keep_valid([{"s": "a" * 80 + "!"}, {"s": "aa"}]) == [{"s": "aa"}]


@pytest.mark.parametrize("schema", [{"type": "nonsense"}, {"$ref": "#"}])
async def test_an_unusable_schema_is_named(schema):
    with pytest.raises(Inconclusive, match="input_schema"):
        async with schema_filter(schema) as keep_valid:
            await keep_valid([{}])


async def test_a_remote_reference_is_never_fetched():
    visits = []
    async with await asyncio.start_server(
        lambda _, writer: visits.append(writer.close()), "127.0.0.1"
    ) as server:
        with pytest.raises(Inconclusive):
            async with schema_filter(
                {"$ref": f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/"}
            ) as keep_valid:
                await keep_valid([{}])
    assert not visits
