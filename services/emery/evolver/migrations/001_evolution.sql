CREATE TABLE skills (
    tenant_id text,
    id text,
    name text NOT NULL,
    live_version text NOT NULL,
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, name)
);

CREATE TABLE versions (
    tenant_id text,
    skill_id text,
    version text,
    name text NOT NULL,
    variant_id text NOT NULL,
    code text NOT NULL,
    entry_point text NOT NULL,
    description text NOT NULL,
    cases json NOT NULL,
    counterexamples json NOT NULL,
    workload json NOT NULL,
    input_schema json,
    PRIMARY KEY (tenant_id, skill_id, version)
);

CREATE TABLE variant_scores (
    tenant_id text,
    variant_id text,
    fitness_score float8 NOT NULL,
    evaluation_status text NOT NULL,
    PRIMARY KEY (tenant_id, variant_id)
);

CREATE TABLE mutations (
    tenant_id text,
    id text,
    parent_tool_id text NOT NULL,
    tool_name text NOT NULL,
    goal text NOT NULL,
    parent_version text NOT NULL,
    variant_id text NOT NULL,
    parent_variant_ids text[] NOT NULL,
    parent_mutation_ids text[] NOT NULL,
    agent_id text,
    experiment_id text,
    mutation_prompt text NOT NULL,
    evaluator text,
    proposer text NOT NULL,
    summary text NOT NULL,
    tokens bigint,
    mutated_code text,
    sandbox_status text NOT NULL,
    execution_error text,
    evidence json,
    proofs integer NOT NULL,
    review_status text NOT NULL,
    review_note text,
    goes_live boolean NOT NULL,
    approved_automatically boolean NOT NULL,
    version text,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON mutations (tenant_id, created_at, id);
CREATE INDEX ON mutations (tenant_id, parent_tool_id, created_at, id);
CREATE INDEX ON mutations (tenant_id, experiment_id, created_at, id);

CREATE TABLE experiments (
    tenant_id text,
    id text,
    skill_id text NOT NULL,
    skill text NOT NULL,
    parent_version text NOT NULL,
    goal text NOT NULL,
    objective text NOT NULL,
    evaluator text,
    agent_id text,
    execution_id text,
    max_iterations integer NOT NULL,
    max_tokens bigint NOT NULL,
    max_seconds float8 NOT NULL,
    status text NOT NULL,
    iterations integer NOT NULL,
    progress json NOT NULL,
    tokens bigint NOT NULL,
    seconds float8 NOT NULL,
    waiting_for text,
    rechecked text[] NOT NULL,
    best_mutation_id text,
    reason text,
    created_at timestamptz NOT NULL,
    started_at timestamptz,
    ended_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON experiments (tenant_id, created_at, id);
CREATE INDEX ON experiments (tenant_id, skill_id, created_at, id);
CREATE INDEX ON experiments (tenant_id, waiting_for) WHERE waiting_for IS NOT NULL;
