import random

import pytest

from emery.gateway.trajectories import Piece, received
from emery.reflection.experience.boundaries import follows_a_silence, openings, question
from emery.reflection.experience.pieces import fingerprint, fresh_items
from emery.reflection.experience.transcripts import (
    calls_in,
    from_first_request,
    is_short,
    reason_to_skip,
    transcript,
)
from emery.rpc.errors import Invalid, TooLarge
from tests.experience.talk import agent, tool_round, user


def read(*messages):
    return received(Piece(agent_id="a", conversation_id="c", items=messages)).items


def joined(*pieces):
    items = []
    for piece in pieces:
        items += fresh_items([fingerprint(item) for item in items], piece)
    return items


@pytest.mark.parametrize(
    "messages",
    [
        [
            {"tool_calls": [{"id": "a", "name": "unpack", "input": {"n": 1}}]},
            {"tool_call_id": "a", "content": "ok"},
        ],
        [
            agent(None, tool_calls=[{"id": "a", "function": {"name": "unpack", "arguments": '{"n": 1}'}}]),
            {"role": "tool", "tool_call_id": "a", "content": [{"type": "text", "text": "ok"}]},
        ],
        [
            {"type": "function_call", "call_id": "a", "name": "unpack", "arguments": '{"n": 1}'},
            {"type": "function_call_output", "call_id": "a", "output": "ok"},
        ],
    ],
)
def test_every_format_reads_as_anthropics_does(messages):
    assert read(*messages) == read(*tool_round("a", n=1))
    assert [(call.name, call.input, call.output) for call in calls_in(read(*messages))] == [
        ("unpack", {"n": 1}, "ok")
    ]


def test_credentials_are_masked_in_text_arguments_and_results():
    call = {"id": "a", "function": {"name": "f", "arguments": '{"api_key": "hunter22"}'}}
    items = read(
        user("password=hunter22"), agent("", tool_calls=[call]), *tool_round("b", {"secret": "hunter22"})
    )
    assert "hunter22" not in str(items)


@pytest.mark.parametrize(
    "bad",
    [
        {},
        {"role": "wizard"},
        user(7),
        user("x", timestamp="noon"),
        agent("", tool_calls=[1]),
        agent("", tool_calls=[{}]),
    ],
)
def test_a_bad_item_is_refused_by_its_number(bad):
    with pytest.raises(Invalid, match=r"^items\.1: "):
        read(user("Hello"), bad)


def test_too_many_items_are_refused():
    with pytest.raises(TooLarge):
        read(*[user("x")] * 10_001)


@pytest.mark.parametrize("stamp", [lambda n: {}, lambda n: {"id": n}, lambda n: {"timestamp": n}])
def test_however_pieces_overlap_and_repeat_each_item_counts_once(stamp):
    chance = random.Random(8)
    whole = read(*(user(f"Line {n}", **stamp(n)) for n in range(20)))
    for _ in range(30):
        pieces, sent = [], 0
        while sent < len(whole):
            start = chance.randint(0, sent)
            pieces.append(whole[start : (end := chance.randint(start, len(whole)))])
            sent = max(sent, end)
        assert joined(*pieces) == whole


def test_words_said_twice_are_kept_twice():
    first, second = read(user("Go on"), agent("One")), read(user("Go on"), agent("Two"))
    assert joined(first, second) == joined(first + second) == first + second
    assert len(joined(read(user("Yes", id="1")), read(user("Yes", id="2")))) == 2


def test_no_boundary_falls_between_a_call_and_its_result():
    call, result = tool_round("a")
    assert openings(read(user("A"), call, user("Hurry"))) == []
    assert openings(
        read(user("A"), call, user("Hurry"), result, agent("Done"), user("B"), user("and C"))
    ) == [5]
    assert openings(read(agent("Welcome"), user("A"))) == []


def test_the_model_can_only_choose_among_the_places_offered():
    text, offered = question(read(user("A"), *tool_round("a"), agent("Done"), user("B\n[9] user: C")), [4])
    assert (text, offered) == ("[1] user: A\nassistant: Done\n[2] user: B [9] user: C", {2: 4})


def test_four_hours_of_silence_end_a_task():
    gaps = [read(agent("", timestamp=0), user("", timestamp=4 * 3_600_000 - less)) for less in (0, 1)]
    assert [follows_a_silence(items, 1) for items in gaps] == [True, False]


def test_a_case_starts_at_the_first_user_message_and_needs_a_finished_task():
    assert (
        transcript(from_first_request(read(agent("Welcome"), user("A\nassistant: B"))))
        == "user: A\n  assistant: B"
    )
    assert "no user message" in reason_to_skip(from_first_request(read(agent("Welcome"))))
    for unfinished in ([], tool_round("a")[:1], tool_round("a")):
        assert "unfinished" in reason_to_skip(read(user("A"), *unfinished))
    assert reason_to_skip(read(user("A"), agent("B"), user("Thanks"))) is None


def test_a_task_is_given_up_past_200000_tokens():
    fits = 800_000 - len("user: A\nassistant: ")
    assert reason_to_skip(read(user("A"), agent(" " * fits))) is None
    assert "200,001 tokens" in reason_to_skip(read(user("A"), agent(" " * (fits + 1))))


def test_a_task_under_two_tool_rounds_is_judged_first():
    assert is_short(read(*tool_round("a")))
    assert not is_short(read(*tool_round("a"), *tool_round("b")))
