"""The rules of guidance. Every number in it comes from here."""

import re
from dataclasses import dataclass

from emery.advisor.settings import settings
from emery.rpc.advisor import DataSummary, Guidance, Risk
from emery.runtime.gates import Quota

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_REMEDIES = {
    "budget": "Raise the limit, or save what is left of it for the skill that matters most.",
    "many_failures": "Read why the latest mutations failed, and add cases or narrow the goal.",
    "plateau": "Try another goal or parent, and report real outcomes so that variants can be told apart.",
}


@dataclass(frozen=True)
class Situation:
    enabled: bool
    summary: DataSummary
    recent: list[bool | None]
    """Whether each of the latest mutations passed, or None while it is pending."""
    variants_since_best: int
    quotas: list[Quota]


def advise(situation: Situation) -> Guidance:
    readiness = min(100, settings().readiness_per_pass * situation.recent.count(True))
    risks = _risks(situation)
    next_step = _next_step(situation, risks, readiness)
    return Guidance(
        message=" ".join([_overview(situation.summary), *(risk.message for risk in risks), next_step]),
        data_summary=situation.summary,
        readiness_score=readiness,
        risks=risks,
        next_step=next_step,
    )


def is_faithful(wording: str, draft: str) -> bool:
    """A model may choose the words, but bring no number of its own."""
    return bool(wording) and _numbers(wording) <= _numbers(draft)


def _numbers(text: str) -> set[float]:
    return set(map(float, _NUMBER.findall(text)))


def _overview(summary: DataSummary) -> str:
    tried = (
        f"Mutations so far: {summary.num_mutations}, of which {summary.passed_mutations} passed "
        f"and {summary.failed_mutations} failed."
        if summary.num_mutations
        else "There are no mutations yet."
    )
    if not summary.top_fitness_score:
        return tried
    top, average = summary.top_fitness_score, summary.avg_fitness_score
    return f"{tried} The top fitness is {top:.2f}, and the average {average:.2f}."


def _risks(situation: Situation) -> list[Risk]:
    # No exact amounts: wording the guidance spends tokens, which would then call for a new wording.
    risks = [
        Risk(kind="budget", message=f"Today's limit on {quota.name} is {_how_spent(quota)}.")
        for quota in situation.quotas
        if _how_spent(quota)
    ]
    failed, tried = situation.recent.count(False), len(situation.recent)
    if failed >= settings().many_failures and failed > tried / 2:
        risks.append(Risk(kind="many_failures", message=f"{failed} of the last {tried} mutations failed."))
    if (
        situation.variants_since_best >= settings().plateau_variants
        and situation.summary.top_fitness_score < 1
    ):
        message = f"None of the last {situation.variants_since_best} variants has beaten the best score."
        risks.append(Risk(kind="plateau", message=message))
    return risks


def _how_spent(quota: Quota) -> str | None:
    if quota.limit is None or quota.used < settings().nearly_spent * quota.limit:
        return None
    return "spent" if quota.used >= quota.limit else "nearly spent"


def _next_step(situation: Situation, risks: list[Risk], readiness: int) -> str:
    if not situation.enabled:
        return "Turn on auto_dev.enabled, or Emery will propose nothing."
    if risks:
        return _REMEDIES[risks[0].kind]
    if readiness == 100:
        return "Review the mutations that passed, or combine the best of them by synthesis."
    if readiness:
        return "Review the mutations that passed, and roll out the best."
    if None in situation.recent:
        return "Wait for the pending mutations to be judged."
    return "Start an experiment on a skill that is slow or failing."
