CREATE TABLE git_clients (
    tenant_id text,
    client_id text,
    repo_url text NOT NULL,
    encrypted_token text,
    commit text NOT NULL,
    PRIMARY KEY (tenant_id, client_id)
);

CREATE TABLE programs (
    tenant_id text,
    client_id text,
    program_id text,
    step json NOT NULL,
    created_at timestamptz NOT NULL,
    started_at timestamptz,
    committed json,
    outcome json,
    PRIMARY KEY (tenant_id, program_id, client_id)
);

CREATE TABLE kept_answers (
    tenant_id text,
    job text,
    question text,
    answer json,
    PRIMARY KEY (tenant_id, job, question)
);

CREATE TABLE optimizations (
    tenant_id text,
    id text,
    client_id text NOT NULL,
    status text NOT NULL,
    best json,
    error text,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON optimizations (tenant_id, created_at, id);

CREATE TABLE searches (
    tenant_id text,
    optimization_id text,
    search json NOT NULL,
    PRIMARY KEY (tenant_id, optimization_id)
);
