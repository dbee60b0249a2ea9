"""Findings as Markdown, for a pull request. Code and results are untrusted, so they stay text."""

import re

from emery.cli.local.proving import Findings
from emery.cli.render import MAX_LINES, checks_text, line_text
from emery.events.values import visible
from emery.proof.edits.judge import Ruling
from emery.proof.verdicts import counted

MAX_CHARS = 60_000
"""GitHub refuses a longer comment."""
VERDICTS = ("refuted", "unproven", "proven")


def markdown(findings: Findings) -> str:
    rulings = sorted(findings.functions, key=lambda each: VERDICTS.index(each.evidence.verdict))
    text = (
        f"## Emery: {tally(findings)}\n" + "".join(f"\n- {_escaped(each)}" for each in findings.notes) + "\n"
    )
    for at, each in enumerate(rulings):
        if len(text) + len(section := _section(each)) > MAX_CHARS:
            return f"{text}\n{counted(len(rulings) - at, 'more function')} didn't fit. `--json` gives them all.\n"
        text += section
    return text


def tally(findings: Findings) -> str:
    verdicts = [each.evidence.verdict for each in findings.functions]
    return (
        ", ".join(f"{verdicts.count(each)} {each}" for each in VERDICTS if each in verdicts)
        or "no function changed"
    )


def _section(ruling: Ruling) -> str:
    evidence = ruling.evidence
    parts = [
        f"### {evidence.verdict.capitalize()}: {_escaped(f'`{ruling.function}`')}",
        _escaped(evidence.reason),
    ]
    if told := evidence.counterexample and evidence.counterexample.telling:
        parts.append(_fenced(f"{told.call}\n# before: {told.before}\n# now:    {told.after}", "python"))
    if len(evidence.unreached) > 1:
        parts.append(_fenced("\n".join(map(line_text, evidence.unreached[:MAX_LINES]))))
    parts += [f"Note: {_escaped(each)}" for each in evidence.notes]
    parts += [f"Checked: {checks}." for checks in filter(None, [checks_text(evidence)])]
    if ruling.test:
        test = _fenced(ruling.test, "python")
        parts.append(
            f"<details><summary>A test that passed before and fails now</summary>\n\n{test}\n\n</details>"
        )
    return "\n" + "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    """One line. What stands between backticks is code, and all else loses its meaning as markup."""
    pieces = re.split(r"(`[^`]+`)", " ".join(visible(text).split()))
    return "".join(
        piece if at % 2 else re.sub(r"[\\`*_\[\]<>|#@&~$!]|:(?=//)", lambda mark: f"&#{ord(mark[0])};", piece)
        for at, piece in enumerate(pieces)
    )


def _fenced(text: str, language: str = "") -> str:
    fence = "`" + max(["``", *re.findall("`+", text)], key=len)
    return f"{fence}{language}\n{visible(text).rstrip()}\n{fence}"
