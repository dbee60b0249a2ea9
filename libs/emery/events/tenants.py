"""Tenants, their keys, settings and agents. The gateway decides these."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from emery.events.envelope import Fact
from emery.events.values import Count, Id, Seconds, Text, Value

Role = Literal["report", "review", "admin"]
Maturity = Literal["student", "intern", "supervised", "autonomous"]
Capability = Literal["memento_skills", "alpha_evolver", "background_evolution"]


class AutoDev(Value):
    enabled: StrictBool = False
    memento_skills: StrictBool = True
    alpha_evolver: StrictBool = True
    background_evolution: StrictBool = True
    auto_promote: StrictBool = False
    failure_threshold: Annotated[int, Field(strict=True, ge=1, le=100)] = 2
    max_mutations_per_day: Count = 10
    max_skill_candidates_per_day: Count = 5
    max_skill_candidates_per_hour: Count = 2


class Caps(Value):
    """The operator's limits on a tenant. None is no limit."""

    tokens_per_day: Count | None = None
    sandbox_seconds_per_day: Seconds | None = None
    requests_per_second: Annotated[float, Field(strict=True, gt=0)] | None = None


class Allowance(Value):
    """What the operator lets a tenant's code have in the sandbox."""

    memory_mb: Annotated[int, Field(strict=True, ge=32, le=65536)] = 256
    network: StrictBool = False
    packages: list[Id] = []


class TenantCreated(Fact):
    event_type = "tenant_created"
    name: Text


class KeyIssued(Fact):
    event_type = "key_issued"
    private = True
    key_id: Id
    name: Text
    role: Role
    sha256: str


class KeyRevoked(Fact):
    event_type = "key_revoked"
    key_id: Id


class WebhookSecretIssued(Fact):
    event_type = "webhook_secret_issued"
    private = True
    encrypted_secret: str
    overlap_seconds: Seconds = 0
    """How long the secret before this one goes on working."""


class SettingsChanged(Fact):
    event_type = "settings_changed"
    auto_dev: AutoDev


class LimitsSet(Fact):
    event_type = "limits_set"
    caps: Caps
    allowance: Allowance


class MaturityChanged(Fact):
    event_type = "maturity_changed"
    agent_id: Id
    maturity: Maturity
    earned: bool
    """False when an admin set it."""


class CapabilityUnlocked(Fact):
    event_type = "auto_dev_capability_unlocked"
    agent_id: Id
    capability: str
    message: str
    action_required: bool
    """A switch is still off, so the agent can't use the capability yet."""
