CREATE TABLE accounts (tenant_id text PRIMARY KEY, name text NOT NULL, created_at timestamptz NOT NULL);

CREATE TABLE keys (
    tenant_id text,
    id text UNIQUE,
    name text NOT NULL,
    role text NOT NULL,
    sha256 text NOT NULL UNIQUE,
    created_at timestamptz NOT NULL,
    revoked_at timestamptz,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE webhook_secrets (
    tenant_id text,
    encrypted_secret text,
    expires_at timestamptz,
    PRIMARY KEY (tenant_id, encrypted_secret)
);

CREATE TABLE track_records (
    tenant_id text,
    id text,
    maturity text NOT NULL DEFAULT 'student',
    successful_tasks bigint NOT NULL DEFAULT 0,
    promoted_changes bigint NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

-- Proven versions that haven't been live yet, and the agent that each will count for.
CREATE TABLE uncredited_versions (
    tenant_id text,
    skill_id text,
    version text,
    agent_id text NOT NULL,
    PRIMARY KEY (tenant_id, skill_id, version)
);
