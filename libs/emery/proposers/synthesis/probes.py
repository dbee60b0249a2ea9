"""Made-up inputs, a little unlike the examples, on which two programs that fit them may disagree."""

import random
import re
from collections.abc import Callable, Sequence

from emery.events.values import Json, JsonObject

COUNT = 60
Change = Callable[[str, random.Random], str]


def _rewrite(pattern: str, change: Change) -> Change:
    """Changes one of the pattern's matches."""

    def rewrite(text: str, rng: random.Random) -> str:
        if not (found := list(re.finditer(pattern, text[:2000]))):
            return text
        match = rng.choice(found)
        return text[: match.start()] + change(match[0], rng) + text[match.end() :]

    return rewrite


WORD, NUMBER = r"[^\W\d_]+", r"\d+"
CHANGES = [
    _rewrite(WORD, lambda word, _: word + word[-1] * 2),
    _rewrite(WORD, lambda word, _: f"{word} {word[0]}{word[:0:-1]}"),
    _rewrite(WORD, lambda word, _: f"{word}-{word[0]}{word[:0:-1]}"),
    _rewrite(WORD, lambda word, rng: rng.choice([word.upper(), word.lower()])),
    _rewrite(r"[^\W_]+[\W_]", lambda part, _: part[::-1][1:] + part[-1] + part),
    _rewrite(r"[^\W_]+[\W_]", lambda *_: ""),
    _rewrite(NUMBER, lambda digits, rng: str(rng.randint(1, 12)).zfill(min(len(digits), 2))),
    _rewrite(NUMBER, lambda digits, rng: "".join(rng.choice("0123456789") for _ in digits)),
    _rewrite(NUMBER, lambda digits, rng: rng.choice([digits + "7", digits + ".25", digits[1:] or "0"])),
]


def probes(inputs: Sequence[JsonObject]) -> list[JsonObject]:
    rng = random.Random(0)
    return [_varied(inputs[i % len(inputs)], rng.choice(CHANGES), rng) for i in range(COUNT)]


def _varied(value: Json, change: Change, rng: random.Random) -> Json:
    if isinstance(value, dict):
        return {
            key: item if rng.random() < 0.2 else _varied(item, change, rng) for key, item in value.items()
        }
    if isinstance(value, list):
        return (
            [_varied(item, change, rng) for item in rng.choices(value, k=min(len(value), 8))] if value else []
        )
    if isinstance(value, str):
        return change(value, rng)
    if type(value) in (int, float) and abs(value) < 1e15:
        return type(value)(round(value * rng.uniform(0.3, 2), 2))
    return value
