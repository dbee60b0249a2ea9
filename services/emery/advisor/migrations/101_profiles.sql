CREATE TABLE profiles (
    tenant_id text,
    agent_id text,
    soul_md text NOT NULL DEFAULT '',
    agents_md text NOT NULL DEFAULT '',
    revision int NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant_id, agent_id)
);

CREATE TABLE unreviewed_tasks (
    tenant_id text,
    task_id text,
    agent_id text NOT NULL,
    conversation_id text NOT NULL,
    start int NOT NULL,
    "end" int NOT NULL,
    user_messages text[] NOT NULL,
    PRIMARY KEY (tenant_id, task_id)
);

-- Implied wishes that wait to recur.
CREATE TABLE hints (
    tenant_id text,
    agent_id text,
    id uuid,
    conversation_id text NOT NULL,
    quote text NOT NULL,
    instruction text NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON hints (tenant_id, agent_id, created_at);

CREATE TABLE patches (
    tenant_id text,
    id text,
    agent_id text NOT NULL,
    file text NOT NULL,
    section text NOT NULL,
    old_text text NOT NULL,
    new_text text NOT NULL,
    quotes text[] NOT NULL,
    conversation_ids text[] NOT NULL,
    is_conflict boolean NOT NULL,
    status text NOT NULL,
    reason text,
    old_file text NOT NULL,
    new_file text NOT NULL,
    diff text NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON patches (tenant_id, created_at, id);
CREATE INDEX ON patches (tenant_id, agent_id, created_at, id);
