import codecs

from emery.proposers.protocol import LiveSkill

ROT13 = 'import codecs\n\n\ndef run(text):\n    return codecs.encode(text, "rot13")\n'
HEX = """from __future__ import annotations
import codecs as re

def run(data: NotYetDefined):
    return re.encode(data.encode(), "hex").decode()
"""
WORDS = ["ada lovelace", "alan m turing", "grace hopper", "edsger dijkstra"]


def live(*codes):
    return [LiveSkill(name=f"s{i}", description="", code=c, entry_point="run") for i, c in enumerate(codes)]


def rot13(text):
    return codecs.encode(text, "rot13")


async def test_a_live_skill_is_called_on_a_piece_of_the_input_and_inlined(learn):
    pairs = [(name, f"<{rot13(name.split()[-1]).upper()}>") for name in WORDS]
    assert ROT13.strip() in await learn(pairs[:3], pairs[3:], skills=live(ROT13))


async def test_skills_whose_names_clash_are_chained(learn):
    pairs = [(name, rot13(name).encode().hex()) for name in WORDS]
    await learn(pairs[:3], pairs[3:], skills=live(ROT13, HEX), entry_point="run")


async def test_an_async_skill_takes_several_fields(learn):
    code = "async def run(base, *, power):\n    return {'value': base**power}\n"
    pairs = [({"x": x, "y": y}, f"={x**y}") for x, y in [(2, 10), (3, 5), (7, 4), (5, 6)]]
    await learn(pairs[:3], pairs[3:], skills=live(code))


async def test_skills_that_fail_or_do_not_help_are_left_out(learn):
    broken = [
        "def run(:",
        "def run(text):\n    return eval('text.upper()')\n",
        "def run(text):\n    raise ValueError\n",
        "def other():\n    pass\n",
    ]
    code = await learn([(name, name.upper()) for name in WORDS], skills=live(*broken, ROT13))
    assert "run" not in code
