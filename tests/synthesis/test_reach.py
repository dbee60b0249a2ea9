"""The last pair of each task is unseen."""

import pytest

TASKS = {
    "names": [
        ("ada LOVELACE", "Lovelace, A."),
        ("Alan M Turing", "Turing, A."),
        ("grace hopper", "Hopper, G."),
        ("JOHN von neumann", "Neumann, J."),
    ],
    "phones": [
        ("415.555.0134", "(415) 555-0134"),
        ("212 867 5309", "(212) 867-5309"),
        ("646-200-1111", "(646) 200-1111"),
        ("+1 3105550000", "(310) 555-0000"),
    ],
    "mixed dates": [
        ("March 3rd, 2021", "2021-03-03"),
        ("04/15/2022", "2022-04-15"),
        ("5 Jan 2019", "2019-01-05"),
        ("Sept. 9, 2020", "2020-09-09"),
    ],
    "money": [("$1,234.50", 1234.5), ("USD 20", 20), ("-$7.25", -7.25), ("(1,000,000.10)", -1000000.1)],
    "padding": [
        ({"id": 7}, "A-0007"),
        ({"id": 42}, "A-0042"),
        ({"id": 13}, "A-0013"),
        ({"id": 1234}, "A-1234"),
    ],
    "arithmetic in text": [
        ({"n": 3, "price": 2.5}, "Due: $7.50"),
        ({"n": 7, "price": 300.1}, "Due: $2,100.70"),
        ({"n": 2, "price": 11.11}, "Due: $22.22"),
        ({"n": 4, "price": 0.3}, "Due: $1.20"),
    ],
    "slugs": [
        ("Hello, World!", "hello-world"),
        ("Café & Crème", "cafe-creme"),
        ("a  b c", "a-b-c"),
        ("Über 9 Things?", "uber-9-things"),
    ],
    "a map over words": [
        ("a b", "<a> <b>"),
        ("cat dog emu", "<cat> <dog> <emu>"),
        ("x", "<x>"),
        ("p q r s t", "<p> <q> <r> <s> <t>"),
    ],
    "one condition": [
        ("Ng, Al", "Al Ng"),
        ("Bo Diddley", "Bo Diddley"),
        ("Cher", "Cher"),
        ("Roe, Jo Ann", "Jo Ann Roe"),
        ("Fry, Philip", "Philip Fry"),
    ],
    "null when absent": [
        ("see a@b.io now", "a@b.io"),
        ("nothing here", None),
        ("to: cy@d.org.", "cy@d.org"),
        ("call me", None),
        ("no address", None),
    ],
    "booleans": [
        ("a.pdf", True),
        ("b.txt", False),
        ("pdf.doc", False),
        ("report.pdf", True),
        ("x.y.pdf", True),
    ],
    "nested input": [
        ({"u": {"tags": ["a", "b"], "n": "Al"}}, {"who": "AL", "tags": 2}),
        ({"u": {"tags": [], "n": "Bea"}}, {"who": "BEA", "tags": 0}),
        ({"u": {"tags": ["x", "y", "z"], "n": "cy"}}, {"who": "CY", "tags": 3}),
        ({"u": {"tags": ["q"], "n": "Di"}}, {"who": "DI", "tags": 1}),
    ],
    "filter and sum": [
        ({"rows": [{"ok": True, "n": 15}, {"ok": False, "n": 7}, {"ok": True, "n": 21}]}, 36),
        ({"rows": [{"ok": False, "n": 40}, {"ok": True, "n": 12}]}, 12),
        ({"rows": [{"ok": True, "n": 33}, {"ok": True, "n": 9}]}, 42),
        ({"rows": [{"ok": False, "n": 3}]}, 0),
    ],
    "a list of objects": [
        ("al:3,bo:14", [{"name": "Al", "age": 3}, {"name": "Bo", "age": 14}]),
        (
            "cyd:51,di:6,ed:70",
            [{"name": "Cyd", "age": 51}, {"name": "Di", "age": 6}, {"name": "Ed", "age": 70}],
        ),
        ("flo:8", [{"name": "Flo", "age": 8}]),
    ],
    "a form letter": [
        ("Paid by Acme on Monday", "Acme"),
        ("Paid by Hooli on Friday", "Hooli"),
        ("Paid by Stark on Sunday", "Stark"),
        ("Paid by Red Oak Labs on Monday", "Red Oak Labs"),
    ],
}


@pytest.mark.parametrize("name", TASKS)
async def test_a_few_examples_teach_a_skill_that_holds_on_an_unseen_row(name, learn):
    await learn(TASKS[name][:-1], TASKS[name][-1:])


async def test_one_odd_case_among_a_thousand_is_not_overlooked(learn):
    examples = [(f"item{n} lot{n * 7}", f"lot{n * 7}") for n in range(999)]
    examples.insert(501, ("first second third", "second"))
    await learn(examples, [("a b c d", "b")])


async def test_codes_that_recur_become_a_table(learn):
    labels = {"N": "new", "S": "shipped", "X": "cancelled", "R": "returned"}
    await learn([({"id": n, "code": code}, labels[code]) for n, code in enumerate("NSXRSNRXXNSR")])
