"""Evidence, diffs and progress, for a terminal. Code and results are untrusted, so they stay plain text."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from emery.events.evidence import Counterexample, Evidence, Line, Verdict
from emery.events.values import Json, visible
from emery.proof.verdicts import counted

if TYPE_CHECKING:
    from emery.rpc.evolver import Iteration

MAX_VALUE_CHARS = 300
MAX_DIFFERENCES = 3
MAX_LINES = 10
_COLOURS: dict[Verdict | None, str] = {"proven": "green", "refuted": "red", "unproven": "yellow"}
_DIFF_COLOURS = {"+": "green", "-": "red", "@": "cyan"}


def terminal(*, stderr: bool = False) -> Console:
    """It breaks no line, so what is piped to a file stays whole."""
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, soft_wrap=True)


def plain(text: str, style: str = "") -> Text:
    return Text(visible(text), style)


def diff_text(diff: str, name: str | None = None) -> Text:
    """`name` replaces the file name in the header."""
    lines = diff.rstrip("\n").split("\n")
    header = [f"--- a/{name}", f"+++ b/{name}"] if name else lines[:2]
    body = [plain(line, _DIFF_COLOURS.get(line[:1], "")) for line in lines[2:]]
    return Text("\n").join([*(plain(line, "bold") for line in header), *body])


def evidence_text(evidence: Evidence, function: str) -> Text:
    verdict = Text(f"{evidence.verdict.capitalize()}. ", f"bold {_COLOURS[evidence.verdict]}")
    lines = [Text.assemble(verdict, plain(evidence.reason))]
    if example := evidence.counterexample:
        has_expected = evidence.step != "score"
        lines += [plain("Counterexample:"), _example(example, function, "expected" if has_expected else None)]
    if evidence.differences:
        lines.append(plain("Where it behaves unlike the original:"))
        lines += [_example(each, function, "before") for each in evidence.differences[:MAX_DIFFERENCES]]
    lines += [
        plain(f"  {line_text(each)}")
        for each in evidence.unreached[:MAX_LINES]
        if len(evidence.unreached) > 1
    ]
    lines += [plain(f"Note: {each}") for each in evidence.notes]
    if checks := checks_text(evidence):
        caveat = " Proven means that these checks passed." if evidence.verdict == "proven" else ""
        lines.append(plain(f"Checked: {checks}.{caveat}", "dim"))
    return Text("\n").join(lines)


def iteration_text(row: "Iteration") -> Text:
    if row.mutation_id is None:
        return try_text(None, row.proposer, None, row.reason or "")
    gain = f", {row.speedup:.3g}× as fast" if row.speedup else ""
    gain += f", score {row.score:.10g}" if row.score is not None else ""
    return try_text(
        row.number,
        row.proposer,
        row.verdict,
        row.summary if row.verdict == "proven" else row.reason or "",
        gain,
    )


def try_text(number: int | None, proposer: str, verdict: Verdict | None, text: str, gain: str = "") -> Text:
    """A try that gave no code has no number."""
    if number is None:
        return plain(f"  -  {proposer}: {text}", "dim")
    outcome = plain(f"{verdict or 'no verdict'}{gain}. ", _COLOURS.get(verdict, "dim"))
    return Text.assemble(plain(f"{number:3}  {proposer}: "), outcome, plain(text))


def line_text(line: Line) -> str:
    how = {None: "never reached", "part": "never reached whole"}.get(line.branch, f"never {line.branch}")
    return f"{line.path}:{line.number}{' of the original' * line.in_parent}, {how}: {line.text}"


def _example(example: Counterexample, function: str, label: str | None) -> Text:
    if told := example.telling:
        call = told.call.replace("\n", "\n  ")
        return plain(f"  {call}\n    before   {told.before}\n    now      {told.after}")
    arguments = ", ".join(f"{name}={_value(value)}" for name, value in example.input.items())
    lines = [f"  {function}({arguments})"]
    lines += [f"    {label:9}{_value(example.expected)}"] if label else []
    lines += [f"    {'got':9}{(example.error or _value(example.actual))[:MAX_VALUE_CHARS]}"]
    return plain("\n".join(lines))


def checks_text(evidence: Evidence) -> str:
    checks = []
    if cases := evidence.shown_cases + evidence.withheld_cases:
        checks.append(f"{counted(cases, 'case')} ({evidence.withheld_cases} withheld from the proposer)")
    if evidence.compared_inputs:
        checks.append(f"{counted(evidence.compared_inputs, 'input')} compared with the original")
    if evidence.coverage is not None:
        checks.append(f"{evidence.coverage:.0%} of branches reached")
    if evidence.tests and evidence.tests.passed:
        checks.append(f"{counted(evidence.tests.passed, 'test')} of the repository")
    if evidence.speedup:
        checks.append(counted(len(evidence.speedup.pairs), "timed pair"))
    return ", ".join(checks)


def _value(value: Json) -> str:
    text = repr(value)
    return text if len(text) <= MAX_VALUE_CHARS else f"{text[:MAX_VALUE_CHARS]}…"
