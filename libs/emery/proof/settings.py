from pydantic import Field

from emery.events.values import Value


class ProofSettings(Value):
    float_tolerance: float = Field(1e-9, ge=0)
    """Relative."""
    withhold_from: int = Field(3, ge=2)
    """The fewest cases of which some are withheld."""
    withhold_one_in: int = Field(3, ge=2)
    call_timeout: float = Field(10, gt=0)
    """Seconds for one call on a case or on the workload."""
    run_timeout: float = Field(60, gt=0)
    """Seconds for a set of calls, and the most that a call which is known to be slow gets."""
    seed: int = 0
    """Mixed with the claim, so that no two claims meet the same inputs."""

    comparison_rounds: int = Field(4, ge=1)
    """Up to twice as many are run while they reach new branches."""
    inputs_per_round: int = Field(600, ge=10)
    min_compared_inputs: int = Field(20, ge=0)
    """With fewer, a comparison proves nothing, unless there are no more or they reach every branch."""

    test_seconds: float = Field(20, gt=0)
    """For the repository's tests that name the function. No test starts later, and one gets a quarter of it."""
    cache_folder: str | None = None
    """Where to keep what those tests showed. Give each Python environment its own."""

    min_speedup: float = Field(1.05, ge=1)
    """What the interval's lower end must exceed."""
    confidence: float = Field(0.95, gt=0, lt=1)
    false_gain_rate: float = Field(0.001, gt=0, lt=0.5)
    """How often a program that is no faster may be called faster, however noisy the machine."""
    max_pairs: int = Field(48, ge=6)
    timing_seconds: float = Field(20, gt=0)
    """Once the pairs have taken this long, the next look at them is the last."""
    min_timed_seconds: float = Field(0.002, gt=0)
    """A workload that takes the parent less is too light to time, and larger inputs are grown."""

    min_token_saving: float = Field(0.05, ge=0, lt=1)
    """The share of the parent's tokens that the interval's lower end must exceed."""
    metered_inputs: int = Field(20, ge=3)
    """How many inputs a saving is measured on. Each costs two calls of the skill."""


DEFAULTS = ProofSettings()
