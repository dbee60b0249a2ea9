CREATE TABLE variants (
    tenant_id text,
    id text,
    agent_id text,
    workflow_definition json NOT NULL,
    parent_variant_id text,
    skill_name text,
    fitness_score float8,
    fitness_signals json NOT NULL,
    evaluation_status text NOT NULL,
    created_at timestamptz NOT NULL,
    last_evaluated_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON variants (tenant_id, created_at, id);
CREATE INDEX ON variants (tenant_id, fitness_score DESC, created_at, id) WHERE fitness_score > 0;

-- Apart from the variants, because a signal may come first.
CREATE TABLE scorecards (
    tenant_id text,
    id text,
    proxy json,
    effect json,
    external json NOT NULL,
    pruned boolean NOT NULL,
    evaluated_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE signals (
    tenant_id text,
    name text,
    weight float8 NOT NULL,
    per float8,
    built_in boolean NOT NULL,
    PRIMARY KEY (tenant_id, name)
);

CREATE TABLE versions (
    tenant_id text,
    skill_id text,
    version text,
    name text NOT NULL,
    variant_id text NOT NULL,
    proven boolean NOT NULL,
    live boolean NOT NULL,
    PRIMARY KEY (tenant_id, skill_id, version)
);
CREATE INDEX ON versions (tenant_id, name);

CREATE TABLE rollouts (
    tenant_id text,
    id text,
    skill_id text NOT NULL,
    skill text NOT NULL,
    version text NOT NULL,
    variant_id text NOT NULL,
    baseline_version text NOT NULL,
    baseline_variant_id text NOT NULL,
    share float8 NOT NULL,
    window_seconds float8 NOT NULL,
    max_callers bigint NOT NULL,
    status text NOT NULL,
    reason text NOT NULL,
    calls json NOT NULL,
    outcomes json NOT NULL,
    created_at timestamptz NOT NULL,
    ended_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON rollouts (tenant_id, created_at, id);
CREATE UNIQUE INDEX ON rollouts (tenant_id, skill_id) WHERE ended_at IS NULL;

-- The callers of running rollouts: each is one sample.
CREATE TABLE callers (
    tenant_id text,
    rollout_id text,
    caller text,
    on_new boolean NOT NULL,
    first_at timestamptz NOT NULL,
    failed boolean NOT NULL,
    net numeric NOT NULL DEFAULT 0,  -- exact, so that the order of signals can't tip its sign
    counted boolean NOT NULL DEFAULT false,
    PRIMARY KEY (tenant_id, rollout_id, caller)
);
CREATE INDEX ON callers (tenant_id, rollout_id, first_at) WHERE NOT counted;

-- The calls that an outcome can still be credited to.
CREATE TABLE calls (
    tenant_id text,
    id text COLLATE "C",
    rollout_id text NOT NULL,
    variant_id text NOT NULL,
    caller text NOT NULL,
    called_at timestamptz NOT NULL,
    answered boolean NOT NULL DEFAULT false,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON calls (tenant_id, variant_id, id) WHERE NOT answered;
CREATE INDEX ON calls (tenant_id, rollout_id, called_at);

-- When each variant last served a call in each rollout, or with '' outside any.
CREATE TABLE last_calls (
    tenant_id text,
    variant_id text,
    rollout_id text,
    called_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, variant_id, rollout_id)
);
