"""Numbers and texts near the examples, and near the constants of the programs."""

import re
import string
from collections.abc import Callable, Sequence
from random import Random

from emery.events.values import Json
from emery.proof.inputs.edges import text_edges
from emery.proof.values import is_number

MODEST = 10**6
"""Larger numbers make loops too long to try many; they come with the large inputs."""
SAMPLE_LENGTH = 120
TOKEN = re.compile(r"\d+|[^\W\d_]+|.", re.DOTALL)
EVERYDAY = string.ascii_letters + string.digits + string.punctuation + "   "
UNUSUAL = "\n\n\r\t\xa0éÉßİЖ中😀٣²"


def pick_length(rng: Random) -> int:
    return rng.choice((0, 1, 1, 2, 2, 3, 3, 4, 5, 6, rng.randint(4, 12), rng.randint(7, 32)))


class Numbers:
    def __init__(self, rng: Random, constants: Sequence[Json]) -> None:
        self.rng = rng
        self.constants: list[float] = [
            each for each in constants if is_number(each) and abs(each) <= MODEST
        ] or [0]

    def fresh(self) -> float:
        rng = self.rng
        roll = rng.random()
        if roll < 0.35:
            return rng.randint(-2, 10)
        if roll < 0.6:
            return rng.choice(self.constants) + rng.choice((0, 0, 0, 1, -1))
        if roll < 0.68:
            return int(rng.randint(2, 12) ** rng.randint(2, 4))
        return rng.randint(0, rng.choice((20, 40, 120, 120, 1100, 12_000))) * rng.choice((1, 1, -1))

    def near(self, value: float, others: Sequence[float] = ()) -> float:
        """`others` are the numbers and lengths elsewhere in the input, which code often compares it with."""
        rng = self.rng
        roll = rng.random()
        if roll < 0.25 and others:
            a, b = rng.choice(others), rng.choice(others)
            return rng.choice((a, a, a, a + 1, a - 1, -a, a + b, a - b, -a - b, sum(others) - value))
        if roll < 0.55:
            return rng.choice((value + 1, value - 1, value + 2, value - 2, -value, value * 2, value // 2))
        return self.fresh()

    def fractional(self, value: float) -> float:
        if abs(value) > 1e15:
            return 0.5
        return round(
            float(value + self.rng.choice((0, 0, 0, 0.5, -0.5, 0.25, 0.1, -0.01, self.rng.random()))), 6
        )


class Texts:
    def __init__(self, rng: Random, constants: Sequence[Json], numbers: Numbers) -> None:
        self.rng, self.numbers = rng, numbers
        self.constants = [each for each in constants if isinstance(each, str) and 0 < len(each) <= 80]
        self.edits: list[Callable[[str, str], str]] = [self.edit_characters] * 3
        self.edits += [self.edit_tokens, self.edit_tokens, self.edit_number, self.reshape, self.edge]

    def fresh(self, samples: Sequence[str]) -> str:
        rng = self.rng
        sample = rng.choice(samples)[:SAMPLE_LENGTH] if samples else "ab cd"
        roll = rng.random()
        if roll < 0.2 and self.constants:
            return rng.choice(self.constants)
        if roll < 0.45:
            return sample
        # Few letters make repeats, runs and balanced pairs likely.
        alphabet = [self.character(sample) for _ in range(rng.choice((1, 2, 3, 5, 12)))]
        return "".join(rng.choices(alphabet, k=pick_length(rng)))

    def near(self, text: str, samples: Sequence[str]) -> str:
        if self.rng.random() < 0.2:
            return self.fresh(samples)
        return self.rng.choice(self.edits)(text, self.rng.choice([*samples, text])[:SAMPLE_LENGTH])

    def character(self, sample: str) -> str:
        rng = self.rng
        roll = rng.random()
        if roll < 0.55 and sample:
            return rng.choice(sample)
        if roll < 0.78 and self.constants:
            return rng.choice(rng.choice(self.constants))
        return rng.choice(UNUSUAL if roll > 0.96 else EVERYDAY)

    def edit_characters(self, text: str, sample: str) -> str:
        rng = self.rng
        at = rng.choice((0, len(text), rng.randint(0, len(text)), rng.randint(0, len(text))))
        head, old, tail = text[:at], text[at : at + 1], text[at + 1 :]
        new = self.character(sample)
        run = new * rng.randint(2, 4)
        return (
            head + rng.choice((new, new, new + old, new + old, run + old, "", old * 2, old.swapcase())) + tail
        )

    def edit_tokens(self, text: str, sample: str) -> str:
        rng = self.rng
        tokens = TOKEN.findall(text) or [""]
        at = rng.randrange(len(tokens))
        words = self.constants if self.constants and rng.random() < 0.6 else TOKEN.findall(sample)
        old, new = tokens[at], rng.choice(words or [""])
        tokens[at] = rng.choice(
            (new, new, new + old, old + new, f"{old} {new}", "", old.upper(), old.title())
        )
        return "".join(tokens)

    def edit_number(self, text: str, sample: str) -> str:
        found = list(re.finditer(r"[0-9]{1,18}", text))
        if not found:
            return self.edit_characters(text, sample)
        for match in reversed(found):
            if self.rng.random() < 1.5 / len(found):
                number = str(int(self.numbers.near(int(match[0]))))
                text = (
                    text[: match.start()]
                    + number.zfill(self.rng.choice((0, len(match[0]))))
                    + text[match.end() :]
                )
        return text

    def edge(self, text: str, _: str) -> str:
        return self.rng.choice(text_edges(text))

    def reshape(self, text: str, sample: str) -> str:
        rng = self.rng
        start, end = sorted((rng.randint(0, len(text)), rng.randint(0, len(text))))
        cuts = text[:end], text[start:], text[:start] + text[end:], text[:end] + text[start:]
        joins = text + sample, f"{text} {sample}", text + text[::-1], f" {text} "
        return rng.choice((*cuts, *joins, text[::-1], text.upper(), text.lower(), ""))
