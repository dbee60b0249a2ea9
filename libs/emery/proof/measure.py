"""Step 5: times the code against its parent, on the runner's clock.

Every timed call has a fresh process to itself, as an invocation does. So nothing that is kept from one call to
the next can earn a gain, while remembering within a call can.
"""

from typing import NamedTuple

from emery.events.evidence import Evidence
from emery.events.values import Json, JsonObject
from emery.proof.claim import Claim
from emery.proof.inputs.heavy import grow_heavy
from emery.proof.probe import Budget, probe
from emery.proof.referee import SLOWDOWN, UNSTEADY, Difference, agrees
from emery.proof.settings import DEFAULTS, ProofSettings
from emery.proof.timing import is_gain, is_hopeless, looks, speedup
from emery.proof.values import distinct, key
from emery.proof.verdicts import Inconclusive, Refutation, counted
from emery.sandbox.protocol import Call, Run, Sandbox

MAX_TIMED_INPUTS = 3
MAX_WEIGHED_INPUTS = 24


class Job(NamedTuple):
    input: JsonObject
    expected: Json
    seconds: float


async def measure(claim: Claim, sandbox: Sandbox, settings: ProofSettings = DEFAULTS) -> Evidence:
    """The verdict on speed alone, from new timings. It stands in for no other step of a proof."""
    try:
        if claim.parent is None:
            raise Inconclusive("There is no parent to time it against.")
        return await _Measurement(claim, claim.parent, sandbox, settings).run()
    except Inconclusive as why:
        return Evidence(verdict="unproven", step="measurement", reason=str(why))
    except Refutation as why:
        return Evidence(
            verdict="refuted", step="measurement", reason=str(why), counterexample=why.counterexample
        )


class _Measurement:
    def __init__(self, claim: Claim, parent: str, sandbox: Sandbox, settings: ProofSettings) -> None:
        self.claim, self.parent, self.sandbox, self.settings = claim, parent, sandbox, settings
        self.rng = claim.random(settings.seed)

    async def run(self) -> Evidence:
        jobs, source = await self._choose_jobs()
        pairs = await self._time_pairs(jobs)
        found, gain = speedup(pairs, self.settings), is_gain(pairs, self.settings)
        figures = (
            f"{found.estimate:.2f}× as fast as its parent ({self.settings.confidence:.0%} interval "
            f"{found.low:.2f} to {found.high:.2f}, from {len(pairs)} pairs) on {source}"
        )
        reason = f"It is {figures}." if gain else f"There is no significant gain: it is {figures}."
        return Evidence(
            verdict="proven" if gain else "unproven", step="measurement", reason=reason, speedup=found
        )

    async def _choose_jobs(self) -> tuple[list[Job], str]:
        workload = distinct(self.claim.workload)
        known = workload or [case.input for case in self.claim.cases] or [{}]
        if jobs := await self._weigh(known):
            jobs = await self._heaviest(jobs)
            whole = (
                "the workload" if workload else "the cases' inputs" if self.claim.cases else "the empty input"
            )
            return jobs, whole if len(jobs) == len(known) else f"the slowest {len(jobs)} of {whole}"
        grown = await grow_heavy(
            self.claim,
            self.parent,
            self.sandbox,
            self.rng,
            5 * self.settings.min_timed_seconds,
            MAX_TIMED_INPUTS,
        )
        jobs = await self._weigh(grown)
        if not jobs:
            raise Inconclusive(
                "There is no gain to measure: the parent is too quick to time, even on grown inputs."
            )
        why = "the workload is too light to time" if workload else "there is no workload"
        return jobs, f"{counted(len(jobs), 'larger input')} grown from the examples, as {why}"

    async def _weigh(self, inputs: list[JsonObject]) -> list[Job]:
        """The inputs on which the parent returns, or none if they are too light to time."""
        enough = self.settings.min_timed_seconds
        inputs = self.rng.sample(inputs, min(len(inputs), MAX_WEIGHED_INPUTS))
        # The probe's CPU time comes first: on a busy machine, the clock makes any call look heavy.
        budget = Budget(steps=0, seconds=max(0.2, 8 * enough))
        traces = await probe(self.sandbox, self.parent, self.claim.entry_point, inputs, budget)
        jobs, spent = [], 0.0
        for arguments, trace in sorted(zip(inputs, traces, strict=True), key=lambda pair: -pair[1].seconds):
            call, seconds = await self._time(self.parent, arguments, self.settings.run_timeout)
            if call.status == "returned":
                jobs.append(
                    Job(arguments, call.result, trace.seconds if trace.status == "returned" else seconds)
                )
            if (spent := spent + seconds) > self.settings.timing_seconds:
                break
        return jobs if sum(sorted(job.seconds for job in jobs)[-MAX_TIMED_INPUTS:]) >= enough else []

    async def _heaviest(self, jobs: list[Job]) -> list[Job]:
        """Where either program spends most, so that a gain on one input can't hide a loss on another."""
        if len(jobs) <= MAX_TIMED_INPUTS:
            return jobs
        weights = [max(job.seconds, await self._time_job(self.claim.code, job)) for job in jobs]
        ranked = sorted(range(len(jobs)), key=weights.__getitem__, reverse=True)
        return [jobs[index] for index in ranked[:MAX_TIMED_INPUTS]]

    async def _time_pairs(self, jobs: list[Job]) -> list[tuple[float, float]]:
        pairs: list[tuple[float, float]] = []
        programs, settings = (self.parent, self.claim.code), self.settings
        order = [0, 1]
        while len(pairs) < settings.max_pairs and not (
            is_gain(pairs, settings) or is_hopeless(pairs, settings)
        ):
            if len(pairs) in looks(settings) and sum(map(sum, pairs)) > settings.timing_seconds:
                break
            # Each goes first equally often, in no pattern that other work on the machine could follow.
            order = order[::-1] if len(pairs) % 2 else self.rng.sample(order, 2)
            seconds = [0.0, 0.0]
            for job in jobs:
                for side in order:
                    seconds[side] += await self._time_job(programs[side], job)
            pairs.append((seconds[0], seconds[1]))
        return pairs

    async def _time_job(self, code: str, job: Job) -> float:
        patience = min(max(self.settings.call_timeout, SLOWDOWN * job.seconds), self.settings.run_timeout)
        call, seconds = await self._time(code, job.input, patience)
        if agrees(job.input, job.expected, call, self.settings):
            return seconds
        if call.status in ("timeout", "skipped"):
            raise Inconclusive(f"A timed call didn't finish: {call.error}.")
        if code == self.parent:
            raise Inconclusive(UNSTEADY)
        withheld = key(job.input) in {key(case.input) for case in self.claim.withheld}
        example = Difference(job.input, job.expected, call).counterexample(withheld)
        raise Refutation("While it was timed, its result differed from its parent's.", example)

    async def _time(self, code: str, arguments: JsonObject, timeout: float) -> tuple[Call, float]:
        run = Run(
            code=code, entry_point=self.claim.entry_point, inputs=[arguments], timeout=timeout, timed=True
        )
        result = await self.sandbox.run(run)
        [call] = result.calls
        if result.error and call.status in ("returned", "skipped"):  # Whatever it returned, its time is void.
            call = Call(status="skipped", error=result.error)
        return call, result.seconds
