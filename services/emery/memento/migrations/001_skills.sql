-- The episodes that a skill could be learned from.
CREATE TABLE episodes (tenant_id text, id text, report json NOT NULL, PRIMARY KEY (tenant_id, id));

CREATE TABLE gaps (
    tenant_id text,
    id text,
    agent_id text NOT NULL,
    gap_score float8 NOT NULL,
    episode_ids text[] NOT NULL,
    candidate_id text,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE candidates (
    tenant_id text,
    id text,
    agent_id text NOT NULL,
    source_episode_id text NOT NULL,
    pattern_id text,
    gap_score float8,
    skill_name text NOT NULL,
    skill_description text NOT NULL,
    entry_point text NOT NULL,
    failure_pattern json NOT NULL,
    shown_cases json NOT NULL,
    withheld_cases json NOT NULL,
    inputs json NOT NULL,
    requested_by_person boolean NOT NULL,
    tries json NOT NULL,
    in_review boolean NOT NULL,
    generated_code text,
    validation_status text NOT NULL,
    validation_result json,
    reason text,
    fitness_score float8,
    skill_id text,
    created_at timestamptz NOT NULL,
    validated_at timestamptz,
    promoted_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON candidates (tenant_id, created_at, id);
CREATE INDEX ON candidates (tenant_id, agent_id, created_at, id);

CREATE TABLE skills (
    tenant_id text,
    id text,
    name text NOT NULL,
    live_version text NOT NULL,
    about text NOT NULL,
    words tsvector GENERATED ALWAYS AS (to_tsvector('english', about)) STORED,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, name)
);
CREATE INDEX ON skills (tenant_id, created_at, id);

CREATE TABLE versions (
    tenant_id text,
    name text,
    version text,
    parent_version text,
    variant_id text NOT NULL,
    origin json NOT NULL,
    description text NOT NULL,
    code text NOT NULL,
    entry_point text NOT NULL,
    cases json NOT NULL,
    workload json NOT NULL,
    input_schema json,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, name, version)
);
