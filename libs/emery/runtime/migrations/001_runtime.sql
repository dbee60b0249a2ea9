CREATE FUNCTION tenant() RETURNS text LANGUAGE sql STABLE PARALLEL SAFE
    RETURN current_setting('emery.tenant', true);

-- The next offset to read in each partition of the log.
CREATE TABLE positions (partition int PRIMARY KEY, next bigint NOT NULL);

-- Every event that has taken effect here, so that a repeat of it takes none.
CREATE TABLE inbox (event_id uuid PRIMARY KEY);

CREATE TABLE outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic text NOT NULL,
    key text NOT NULL,
    value bytea NOT NULL,
    headers json NOT NULL
);

CREATE TABLE jobs (
    tenant_id text DEFAULT tenant(),
    kind text,
    key text,
    due_at timestamptz NOT NULL,  -- while a job is leased, this is when the lease ends
    lease uuid,
    failures int NOT NULL DEFAULT 0,
    outages int NOT NULL DEFAULT 0,
    cause uuid,
    traceparent text,
    PRIMARY KEY (tenant_id, kind, key)
);
CREATE INDEX ON jobs (due_at);

CREATE TABLE job_turns (tenant_id text PRIMARY KEY, taken_at timestamptz NOT NULL);

CREATE TABLE replies (
    tenant_id text DEFAULT tenant(),
    idempotency_key text,
    request uuid NOT NULL,
    encrypted_reply text NOT NULL,
    PRIMARY KEY (tenant_id, idempotency_key)
);
