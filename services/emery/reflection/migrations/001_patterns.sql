CREATE TABLE episodes (
    tenant_id text,
    id text,
    report json NOT NULL,
    pattern_id text,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE patterns (
    tenant_id text,
    id text,
    agent_id text NOT NULL,
    task_description text NOT NULL,
    error_kind text,
    gap_score float8 NOT NULL,
    failures int NOT NULL,
    status text NOT NULL,
    reason text,
    candidate_id text,
    created_at timestamptz NOT NULL,
    last_seen_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON patterns (tenant_id, created_at, id);
