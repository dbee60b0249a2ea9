import ast
import random

import pytest

from emery.proof.calls import call_each
from emery.proof.cases import matches
from emery.proposers.synthesis import numbers
from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.module import write_module
from emery.proposers.synthesis.scope import Scope
from emery.proposers.synthesis.terms import FAILED

NAMES = ["ada lovelace", "alan turing", "grace hopper"]
AWKWARD = ['"""', "\\1{0}{x}\\", "'\n\0\u2028", '" + str(1) + "']


async def test_the_code_reads_as_a_person_would_write_it(learn):
    examples = [({"name": name}, f"{name.split()[1].upper()}, {name.split()[0]}") for name in NAMES]
    assert await learn(examples, description="Put the surname\nfirst") == (
        "def skill(name: str) -> str:\n"
        '    """Put the surname first."""\n'
        "    last_word = name.split()[-1].upper()\n"
        "    first_word = name.split()[0]\n"
        '    return f"{last_word}, {first_word}"\n'
    )


@pytest.mark.parametrize("key", ["class", "re", "len", "", "fields", "ﬁ", "prénom", "skill", 'a "]\n{0}'])
async def test_any_key_can_be_an_input(key, learn):
    await learn(
        [({key: f"a{n}b-{n}", "id": 0}, {"n": len(f"a{n}b-{n}"), "d": f"{n}{n}"}) for n in (7, 81, 905)]
    )


async def test_a_key_may_be_missing(learn):
    examples = [
        ({"name": "Al", "nick": "Ace"}, "Ace"),
        ({"name": "Bo"}, "Bo"),
        ({"name": "Cy", "nick": "Zed"}, "Zed"),
    ]
    await learn(examples, [({"name": "Di"}, "Di")])


@pytest.mark.parametrize("entry_point", ["parse_number", "re", "float", "auto_金額"])
async def test_the_entry_function_may_have_any_name_even_that_of_something_it_calls(entry_point, learn):
    await learn([("$1,200.50", 1200.5), ("€3", 3), ("$45.10", 45.1)], entry_point=entry_point)


@pytest.mark.parametrize("text", AWKWARD)
async def test_users_text_stays_text(text, learn):
    code = await learn([(name, {text: f"{name}{text}"}) for name in NAMES], description=f"Add {text} to it.")
    assert ast.get_docstring(ast.parse(code).body[-1]) == " ".join(f"Add {text} to it.".split())


async def test_written_code_computes_what_the_search_computed(make_task, sandbox):
    """Each operation is defined twice, as code and as a function, so try every one that these rows suggest."""
    rows = [
        {
            "a": "Dr. José Ng, Jr. (id: 0042) paid $1,250.5k on 3 Jan 2021 #x",
            "b": "2021-03-04 17:05",
            "n": 3,
            "c": "",
            "xs": [{"k": "p", "v": 2}, {"k": "q", "v": -1.5}],
        },
        {
            "a": "camelCase  a@b.io; id: 7 paid 1h 30m on 04/05/2020",
            "b": "1999-12-31 00:30",
            "n": 1,
            "c": "a",
            "xs": [{"k": "p", "v": 9}],
        },
    ]
    budget = Budget(60)

    def one_term_for_each_operation():
        scope = Scope(rows, ["**a-b, 2021-04-03", "x_y ** c"], budget)
        kinds = [scope.texts, scope.written, scope.numbers, scope.conditions, scope.lists]
        kinds.append(numbers.combined(scope.numbers, budget))
        terms = [each for kind in kinds for term in kind for each in (term, *term.rivals)]
        random.Random(0).shuffle(terms)
        return list({term.op.code: term for term in terms}.values())

    terms = await budget.spend(one_term_for_each_operation)
    assert len(terms) > 100
    cases = make_task([(row, None) for row in rows]).shown
    code = "".join(write_module(term, f"f{i}", "", cases) for i, term in enumerate(terms))
    code += "def run(i, row):\n    return globals()[f'f{i}'](**row)\n"
    calls = iter(
        await call_each(
            sandbox,
            code,
            "run",
            [{"i": i, "row": r} for i in range(len(terms)) for r in rows],
        )
    )
    for term in terms:
        for value, call in zip(term.values, calls, strict=False):
            assert call.status == "raised" if value is FAILED else matches(value, call.result), (
                term.op.code,
                call,
            )
