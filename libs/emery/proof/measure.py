"""Step 6: times the code against its parent, on the runner's clock.

Every timed job has a fresh process to itself, and no call is made twice in it. So keeping answers from one call to
the next earns no gain, while remembering within a call can.
"""

import json
from typing import NamedTuple

from emery.events.evidence import Counterexample, Evidence
from emery.events.values import Json, JsonObject
from emery.proof.cases import matches
from emery.proof.claim import Claim
from emery.proof.forms import arguments_of, exact
from emery.proof.heavy import large_calls, ordinary_calls, weigh
from emery.proof.referee import SLOWDOWN
from emery.proof.settings import DEFAULTS, ProofSettings
from emery.proof.subject import Subject
from emery.proof.timing import is_gain, is_hopeless, looks, speedup
from emery.proof.values import distinct, key, leaves
from emery.proof.verdicts import Inconclusive, Refutation, counted
from emery.sandbox.artifact import Artifact
from emery.sandbox.protocol import Call, Instrument, Run, Sandbox

MAX_TIMED_INPUTS = 3
MAX_WEIGHED_INPUTS = 24
PILOT_PAIRS = 3
TOLERATED_LOSS = 1.25
LARGE_GAIN = 3
LOSS_BESIDE_A_LARGE_GAIN = 2
"""A set or a table that makes large inputs fast costs a little on the smallest."""
FREE_SETUP_SECONDS = 0.005
UNSTEADY = "The parent gave two different results for one input while it was timed."


class Job(NamedTuple):
    call: JsonObject
    expected: str
    seconds: float


class Work(NamedTuple):
    jobs: list[Job]
    name: str


class Timed(NamedTuple):
    call: Call
    seconds: float
    setup_seconds: float


async def measure(claim: Claim, sandbox: Sandbox, settings: ProofSettings = DEFAULTS) -> Evidence:
    """The verdict on speed alone, from new timings. It stands in for no other step of a proof."""
    try:
        if claim.parent is None:
            raise Inconclusive("There is no parent to time it against.")
        subject = await Subject.of(claim, sandbox)
        await subject.record(sandbox, settings)
        return await Measurement(subject, sandbox, settings).run()
    except Inconclusive as why:
        return Evidence(verdict="unproven", step="measurement", reason=str(why))
    except Refutation as why:
        return Evidence(
            verdict="refuted", step="measurement", reason=str(why), counterexample=why.counterexample
        )


class Measurement:
    def __init__(self, subject: Subject, sandbox: Sandbox, settings: ProofSettings) -> None:
        self.subject, self.claim, self.sandbox, self.settings = subject, subject.claim, sandbox, settings
        self.old, self.new = self.claim.parent_artifact, self.claim.artifact
        self.rng = self.claim.random(settings.seed)

    async def run(self) -> Evidence:
        work, aside = await self._pick(await self._kinds_of_work())
        pairs = await self._time_pairs(work.jobs)
        found, gain = speedup(pairs, self.settings), is_gain(pairs, self.settings)
        figures = (
            f"{found.estimate:.2f}× as fast as its parent ({self.settings.confidence:.0%} interval "
            f"{found.low:.2f} to {found.high:.2f}, from {len(pairs)} pairs) on {work.name}{aside}"
        )
        reason = f"It is {figures}." if gain else f"There is no significant gain: it is {figures}."
        return Evidence(
            verdict="proven" if gain else "unproven", step="measurement", reason=reason, speedup=found
        )

    async def _kinds_of_work(self) -> list[Work]:
        claim, subject, enough = self.claim, self.subject, self.settings.min_timed_seconds
        workload = distinct(claim.workload)
        given = workload or [case.input for case in claim.cases] or [{}] * (not subject.recorded)
        known = [*map(subject.call_of, given)] or list(subject.recorded)
        if jobs := await self._weigh(known):
            jobs = await self._heaviest(jobs)
            others = (
                "the cases' inputs"
                if claim.cases
                else "the tests' calls"
                if subject.recorded
                else "the empty input"
            )
            whole = "the workload" if workload else others
            found = [Work(jobs, whole if len(jobs) == len(known) else f"the slowest {len(jobs)} of {whole}")]
            if workload or not claim.tree:
                return found
        else:
            jobs = await self._weigh(
                await large_calls(subject, self.sandbox, self.rng, 5 * enough, MAX_TIMED_INPUTS)
            )
            why = "the workload is too light to time" if workload else "there is no workload"
            found = [Work(jobs, f"{counted(len(jobs), 'larger input')} grown from the examples, as {why}")]
        if claim.tree and (batch := await ordinary_calls(subject, self.sandbox, self.rng, 5 * enough)):
            timed = await self._time(self.old, batch, self.settings.run_timeout)
            if timed.call.status == "returned" and timed.seconds > enough / 2:
                name = f"{counted(len(batch['@batch']), 'different call')} like those of the tests"
                found.append(Work([Job(batch, timed.call.result, timed.seconds)], name))
        if not any(each.jobs for each in found):
            raise Inconclusive(
                "There is no gain to measure: the parent is too quick to time, even on grown inputs."
            )
        return [each for each in found if each.jobs]

    async def _pick(self, kinds: list[Work]) -> tuple[Work, str]:
        """The kind of work with the larger gain in a pilot, whose timings count no further. The other must not lose."""
        if len(kinds) == 1:
            return kinds[0], ""
        ratios = []
        for work in kinds:
            pairs = [await self._time_pair(work.jobs, [at % 2, 1 - at % 2]) for at in range(PILOT_PAIRS)]
            ratios.append(min(old for old, _ in pairs) / max(min(new for _, new in pairs), 1e-9))
        (worst, other), (gain, best) = sorted(zip(ratios, kinds, strict=True), key=lambda pair: pair[0])
        other_name = other.name.partition(", as ")[0]
        if worst * (TOLERATED_LOSS if gain < LARGE_GAIN else LOSS_BESIDE_A_LARGE_GAIN) < 1:
            raise Inconclusive(f"It is slower than its parent on {other_name}: about {worst:.2f}× as fast.")
        return best, f", and about {worst:.1f}× on {other_name}"

    async def _weigh(self, calls: list[JsonObject]) -> list[Job]:
        """The calls on which the parent returns, or none if they are too light to time."""
        enough = self.settings.min_timed_seconds
        calls = self.rng.sample(calls, min(len(calls), MAX_WEIGHED_INPUTS))
        # CPU time comes first: on a busy machine, the clock makes any call look heavy.
        weights = await weigh(self.subject, self.sandbox, calls, max(0.05, 8 * enough))
        if (
            all(each is not None for each in weights)
            and sum(sorted(filter(None, weights))[-MAX_TIMED_INPUTS:]) < enough
        ):
            return []
        jobs, spent = [], 0.0
        for call, weight in sorted(zip(calls, weights, strict=True), key=lambda pair: -(pair[1] or 1)):
            timed = await self._time(self.old, call, self.settings.run_timeout)
            if timed.call.status == "returned":
                jobs.append(Job(call, timed.call.result, timed.seconds if weight is None else weight))
            if (spent := spent + timed.seconds + timed.setup_seconds) > self.settings.timing_seconds:
                break
        return jobs if sum(sorted(job.seconds for job in jobs)[-MAX_TIMED_INPUTS:]) >= enough else []

    async def _heaviest(self, jobs: list[Job]) -> list[Job]:
        """Where either program spends most, so that a gain on one input can't hide a loss on another."""
        if len(jobs) <= MAX_TIMED_INPUTS:
            return jobs
        weights = [max(job.seconds, (await self._time_job(self.new, job)).seconds) for job in jobs]
        ranked = sorted(range(len(jobs)), key=weights.__getitem__, reverse=True)
        return [jobs[index] for index in ranked[:MAX_TIMED_INPUTS]]

    async def _time_pairs(self, jobs: list[Job]) -> list[tuple[float, float]]:
        pairs: list[tuple[float, float]] = []
        order, settings = [0, 1], self.settings
        while len(pairs) < settings.max_pairs and not (
            is_gain(pairs, settings) or is_hopeless(pairs, settings)
        ):
            if len(pairs) in looks(settings) and sum(map(sum, pairs)) > settings.timing_seconds:
                break
            # Each goes first equally often, in no pattern that other work on the machine could follow.
            order = order[::-1] if len(pairs) % 2 else self.rng.sample(order, 2)
            pairs.append(await self._time_pair(jobs, order))
        return pairs

    async def _time_pair(self, jobs: list[Job], order: list[int]) -> tuple[float, float]:
        parents = own = 0.0
        for job in jobs:
            timed = {side: await self._time_job((self.old, self.new)[side], job) for side in order}
            old, new = timed[0], timed[1]
            # Work that has moved into the import or the constructor is still work.
            free = old.setup_seconds + max(FREE_SETUP_SECONDS, old.setup_seconds / 4)
            parents, own = parents + old.seconds, own + new.seconds + max(0, new.setup_seconds - free)
        return parents, own

    async def _time_job(self, side: Artifact, job: Job) -> Timed:
        patience = min(max(self.settings.call_timeout, SLOWDOWN * job.seconds), self.settings.run_timeout)
        timed = await self._time(side, job.call, patience)
        call = timed.call
        if call.status == "returned" and self._agree(job.expected, call.result):
            return timed
        if call.status in ("timeout", "skipped"):
            raise Inconclusive(f"A timed call didn't finish: {call.error}.")
        if side is self.old:
            raise Inconclusive(UNSTEADY)
        if "@batch" in job.call:
            raise Inconclusive("While many calls were timed in a row, a result differed from its parent's.")
        arguments, results = arguments_of(job.call), (_first(each) for each in (job.expected, call.result))
        withheld = key(arguments) in {key(case.input) for case in self.claim.withheld}
        example = Counterexample(
            input=arguments, expected=next(results), actual=next(results), error=call.error, withheld=withheld
        )
        raise Refutation("While it was timed, its result differed from its parent's.", example)

    def _agree(self, expected: str, actual: Json) -> bool:
        """Enough to show that the work was done. The comparison has judged types and order."""
        if expected == actual:
            return True
        was, now = (sorted(leaves(_read(each)), key=_roughly) for each in (expected, actual))
        return matches(was, now, max(self.settings.float_tolerance, 1e-6), noise=1e-9)

    async def _time(self, side: Artifact, call: JsonObject, timeout: float) -> Timed:
        options = {"order": self.subject.order, "call": call, "load_is_timed": not self.claim.tree}
        instrument = Instrument(name="stopwatch", options=options)
        result = await self.sandbox.run(
            Run(**dict(side), instrument=instrument, inputs=[{}], timeout=timeout, timed=True)
        )
        [made] = result.calls
        if result.error and made.status in ("returned", "skipped"):  # Whatever it returned, its time is void.
            made = Call(status="skipped", error=result.error)
        return Timed(made, result.seconds, result.setup_seconds)


def _read(results: Json) -> Json:
    try:
        return json.loads(results, parse_constant=str)
    except (TypeError, ValueError, RecursionError):
        return None


def _first(results: Json) -> Json:
    read = _read(results)
    return read[0] if isinstance(read, list) and read else None


def _roughly(leaf: Json) -> tuple[float, str]:
    return (leaf, "") if isinstance(leaf, float) else (0, exact(leaf))
