"""Fixes the case of a copied piece even though the examples happened not to need it."""

from dataclasses import replace

from emery.proposers.synthesis.terms import CHOICE, FAILED, JOIN, LITERAL, Record, Term, subterms
from emery.proposers.synthesis.text_ops import CASES


def cased(program: Term) -> Term:
    """Does so if some other piece shows that the input's case varies. Otherwise it is left for a later try."""
    varies = any(_is_erratic(term.args[0]) for term in subterms(program) if term.op in CASES)
    return _fixed(program, varies)


def _is_erratic(text: Term) -> bool:
    return len({(value.islower(), value.isupper()) for value in _words(text)}) > 1


def _words(text: Term) -> list[str]:
    return [value for value in text.values if value is not FAILED and value.lower() != value.upper()]


def _fixed(term: Term, now: bool) -> Term:
    if term.op in (JOIN, CHOICE) or isinstance(term.op, Record):
        return replace(term, args=tuple(_fixed(arg, now) for arg in term.args))
    copied = all(part.holds(str, list, dict) and part.op not in CASES for part in subterms(term))
    if term.op.code == LITERAL or not (copied and term.holds(str) and _words(term)):
        return term
    for case in CASES[:3]:
        if (fixed := case(term)).values == term.values:
            return fixed if now else replace(term, rivals=(*term.rivals, fixed))
    return term
