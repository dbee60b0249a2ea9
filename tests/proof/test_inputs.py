import asyncio
import copy
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emery.proof.claim import Claim
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.resize import simpler
from emery.proof.inputs.schema import schema_filter
from emery.proof.values import key, leaves
from emery.proof.verdicts import Inconclusive

CLAIM = Claim(goal="refactor", code="def f(x): return x.get('a', 2.5) == 10", entry_point="f")
SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
)
JSON = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text("ab"), inner), max_leaves=8
)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.lists(JSON, min_size=1, max_size=3))
def test_any_examples_grow_into_json_of_their_own_types_and_stay_unchanged(values):
    seeds = [{"x": value} for value in values]
    original = copy.deepcopy(seeds)
    corpus = Corpus(CLAIM, seeds, Random(0))
    corpus.learn(seeds[0], [(1, 10), ("a", "b"), (0.5, 2)])
    grown = [*corpus.batch(30), corpus.enlarge(40), *simpler(seeds[0], corpus.shape)]
    assert {type(each["x"]) for each in grown} == set(map(type, values))
    assert all("NaN" not in key(leaf) for leaf in leaves(grown) if isinstance(leaf, float))
    assert seeds == original


def test_inputs_repeat_for_one_claim_and_vary_with_the_claim_and_the_seed():
    def grown(claim, seed):
        return Corpus(claim, [{"x": [1, 2]}], claim.random(seed)).batch(20)

    other = CLAIM.model_copy(update={"code": CLAIM.code + "\n"})
    assert grown(CLAIM, 0) == grown(CLAIM, 0)
    assert grown(CLAIM, 1) != grown(CLAIM, 0) != grown(other, 0)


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
