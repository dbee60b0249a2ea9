CREATE TABLE tenants (
    tenant_id text PRIMARY KEY,
    auto_dev json NOT NULL,
    caps json NOT NULL,
    allowance json NOT NULL
);

CREATE TABLE agents (
    tenant_id text,
    id text,
    maturity text NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE daily_usage (
    tenant_id text,
    day date,
    tokens bigint NOT NULL,
    sandbox_seconds numeric NOT NULL,  -- exact, so that a sum doesn't depend on how events were batched
    PRIMARY KEY (tenant_id, day)
);
