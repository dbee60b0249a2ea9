"""Decides from the user's own sentence whether a signal is a wish about the agent. A model's word is never enough."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emery.advisor.profiles.reading import Signal, own_words
from emery.events.experience import ProfileFile, SignalNoted
from emery.llm.text import likeness, terms_of
from emery.rpc.errors import Invalid

MAX_LINE = 300
FAITHFUL = 0.8
SAME_WISH = 0.6

_FILES: dict[str, ProfileFile] = {"style": "SOUL.md", "rule": "AGENTS.md"}


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("'", "['’]"), re.IGNORECASE)


_HEREAFTER = (
    r"\b(?:from (?:now|here|today) on(?:wards?)?|(?:going|moving) forward|in (?:the )?future|henceforth|next time"
    r"|as a rule|make it a (?:rule|habit) to|a partir de (?:ahora|agora)|désormais|ab (?:jetzt|sofort))\b"
    "|以后|今后|今後|从现在"
)
_OPENERS = r"(?:\W|\b(?:and|but|also|so|ok|okay|good|thanks|please|just|oh|well|now|remember(?: to)?)\b)*"
_TO_YOU = (
    r"(?:you (?:should|must|need to|have to|are to)|(?:can|could|would|will) you"
    r"|(?:I|we)(?: want| need| expect|'d like| would like) you to)"
)
_LASTING = _words(
    rf"{_HEREAFTER}|(?:^|[,;:—]|\b(?:and|but|please)\b|{_TO_YOU})"
    r"\s*(?:always|never(?! mind)|whenever|by default|(?:every|each) time)\b"
    r"|\b(?:do not|don't|must not)\b.*\b(?:ever|again|any ?more)\b"
)
_STOP_IT = _words(rf"^{_OPENERS}(?:stop|quit) \w+ing\b")
_ONE_OFF = _words(
    r"\b(?:this once|this time|for now|right now|today(?! on)|tonight|tomorrow|temporarily|only here|until \w+day"
    r"|(?:for|in|on|during) (?:this|that) (?:\w+)|this (?:week|month|one)|(?:just )?kidding|joking)\b"
)
_STATEMENT = _words(
    rf"^{_OPENERS}(?!{_TO_YOU})(?:I|we|my|our|he|she|they|his|her|their|it|this|that|these|those|there|the|an?)\b"
)
_QUESTION = _words(rf"^(?!{_OPENERS}{_TO_YOU}).*[?？]$")
_CORRECTION = _words(
    r"\b(?:too|no|not|stop|drop|skip|instead|less|fewer|again|rather|prefer|should have|forgot)\b|n't\b"
)
_COMPLAINT = _words(
    rf"^{_OPENERS}(?:(?:it|this|that)(?:'s| is| was)(?: \w+)? too|I(?:'d)? (?:prefer|rather))\b"
)
_NOT = r"\b(?:no|not|never|stop|quit|avoid|drop|skip|refrain)\b|n't\b"
_NEGATION = _words(_NOT)
_EMPHASIS = _words(rf"{_HEREAFTER}|{_NOT}|\b(?:always|ever|must)\b")
_PARTICULAR = re.compile(r"[\w.:/@-]*(?:[\d@/]|\w\.\w)[\w.:/@-]*\w|\d")
_SENTENCE = re.compile(r"[^\n]+?(?:[.!?]+(?=\s|$)|[。！？]|$)", re.MULTILINE)


@dataclass(frozen=True)
class Wish:
    file: ProfileFile
    line: str
    quote: str
    is_explicit: bool


def wish_in(signal: Signal, messages: Sequence[str]) -> Wish:
    """Raises `Invalid` with the reason why the signal changes nothing."""
    if signal.kind not in _FILES:
        raise Invalid(f"It is a {signal.kind.replace('_', ' ')}, not a wish about the agent.")
    sentence, following, is_reply = _locate(signal.quote.strip(), messages)
    if _ONE_OFF.search(f"{sentence} {following}"):
        raise Invalid("It is meant for one occasion.")
    plain = re.sub(_HEREAFTER, "", sentence, flags=re.IGNORECASE)
    if _QUESTION.match(sentence) or (_STATEMENT.match(plain) and not _COMPLAINT.match(plain)):
        raise Invalid("It is a question, a fact or a plan, and not aimed at the agent.")
    is_style = signal.kind == "style"
    is_explicit = bool(_LASTING.search(sentence) or (is_style and _STOP_IT.match(sentence)))
    is_correction = is_reply and _CORRECTION.search(sentence)
    if not (is_explicit or is_correction or (is_style and gist(signal.instruction) & gist(sentence))):
        raise Invalid("It is part of a task: neither lasting nor a correction.")
    return Wish(
        _FILES[signal.kind], _wording(signal.instruction, sentence, is_explicit), sentence, is_explicit
    )


def echoes(wish: Wish, conversation_id: str, earlier: Sequence[SignalNoted]) -> list[SignalNoted]:
    """The same wish in other conversations, once for each."""
    same = (hint for hint in earlier if agree(hint.instruction, wish.line, SAME_WISH))
    return list(
        {hint.conversation_id: hint for hint in same if hint.conversation_id != conversation_id}.values()
    )


def gist(text: str) -> frozenset[str]:
    return terms_of(_EMPHASIS.sub(" ", text))


def is_negative(text: str) -> bool:
    return bool(_NEGATION.search(text))


def agree(text: str, other: str, least: float) -> bool:
    return is_negative(text) == is_negative(other) and likeness(gist(text), gist(other)) >= least


def _locate(quote: str, messages: Sequence[str]) -> tuple[str, str, bool]:
    """The whole sentences that hold the quote, the next one, and whether the agent had spoken before."""
    for number, message in reversed(list(enumerate(messages))):
        words = own_words(message)
        if gist(quote) and quote in message and (start := words.find(quote)) >= 0:
            sentences = [match for match in _SENTENCE.finditer(words) if match.end() > start]
            held = [match[0] for match in sentences if match.start() < start + len(quote)]
            following = "".join(match[0] for match in sentences[len(held) : len(held) + 1])
            return _one_line(" ".join(held)), following, number > 0
    raise Invalid("The quote isn't verbatim from a user's own words.")


def _wording(instruction: str, sentence: str, is_explicit: bool) -> str:
    """An explicit wish is written in the user's words, unless the model's say the same."""
    line = _one_line(instruction)
    invents = any(particular not in sentence for particular in _PARTICULAR.findall(line[:MAX_LINE]))
    if is_explicit and (invents or not agree(line, sentence, FAITHFUL) or not gist(line) <= gist(sentence)):
        line = sentence
    elif invents:
        raise Invalid("The instruction names a number, path or address that the user didn't.")
    if not gist(line) or len(line) > MAX_LINE:
        raise Invalid(f"The instruction is empty, or longer than {MAX_LINE} characters.")
    return line


def _one_line(text: str) -> str:
    return " ".join(text.split()).lstrip("#-*> ")
