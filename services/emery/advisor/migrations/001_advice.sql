CREATE TABLE decisions (
    tenant_id text,
    number bigint,  -- its place among the tenant's decisions in the log
    id text NOT NULL,
    time timestamptz NOT NULL,
    subject text NOT NULL,
    agent_id text,
    actor text,
    trigger text NOT NULL,
    phase text NOT NULL,
    result text NOT NULL,
    reason text NOT NULL,
    PRIMARY KEY (tenant_id, number)
);
CREATE INDEX ON decisions (subject, tenant_id, number);
CREATE INDEX ON decisions (agent_id, tenant_id, number);

CREATE TABLE model_usage (
    tenant_id text,
    day date,
    model text,
    calls bigint NOT NULL,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cache_read_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    PRIMARY KEY (tenant_id, day, model)
);

-- The tenant comes last in these keys, so that no plan walks all of a tenant's graph to take one step.
CREATE TABLE nodes (
    tenant_id text,
    key text,  -- kind:id
    id text NOT NULL,
    kind text NOT NULL,
    label text NOT NULL,
    status text,
    fitness_score float8,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (key, tenant_id)
);
CREATE INDEX ON nodes (id);
CREATE INDEX ON nodes (label, tenant_id) WHERE kind = 'skill';

CREATE TABLE edges (tenant_id text, parent text, child text, PRIMARY KEY (parent, tenant_id, child));
CREATE INDEX ON edges (child, tenant_id);

CREATE TABLE mutations (
    tenant_id text,
    id text,
    agent_id text,
    passed boolean,  -- null until it is judged
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON mutations (tenant_id, created_at, id);

CREATE TABLE scores (
    tenant_id text,
    variant_id text,
    agent_id text,
    score numeric,  -- exact, so that an average doesn't depend on the order of rows
    pruned boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, variant_id)
);

CREATE TABLE wordings (tenant_id text, digest text, message text, model text NOT NULL, PRIMARY KEY (tenant_id, digest));
