import pytest

from emery.events.values import Case
from emery.proof.guessing import chance_of_guessing


@pytest.mark.parametrize(
    ("shown", "withheld", "chance"),
    [
        (["a", "b", "c", "d"], ["e", "f"], 0),
        ([True, False, True, False], [True, False], 0.25),
        ([True, True, True, False], [True, True], 0.64),
        ([True, True], [False], 0.5),
        (["low", "high", "low", "high"], ["low"], 0.5),
        ([1, 2, 3, 4], [True, 7], 0),
    ],
)
def test_answers_that_repeat_are_easy_to_guess(shown, withheld, chance):
    cases = ([Case(input={}, expected=answer) for answer in answers] for answers in (shown, withheld))
    assert chance_of_guessing(*cases) == pytest.approx(chance)


def test_an_answer_that_is_cut_from_its_input_is_no_guess():
    cases = [Case(input={"path": f"{n}.{kind}"}, expected=kind) for n, kind in enumerate(["py", "pdf"] * 3)]
    assert chance_of_guessing(cases[:4], cases[4:]) == 0
