-- An agent's conversation.
CREATE TABLE threads (
    tenant_id text,
    id text,
    agent_id text NOT NULL,
    conversation_id text NOT NULL,
    length int NOT NULL,
    read_to int NOT NULL,
    tail_start int NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE items (
    tenant_id text,
    thread_id text,
    position int,
    fingerprint uuid NOT NULL,
    item json NOT NULL,
    is_final boolean NOT NULL DEFAULT false,
    PRIMARY KEY (tenant_id, thread_id, position)
);

-- Tasks that have yet to give a case, or none.
CREATE TABLE open_tasks (
    tenant_id text,
    task_id text,
    agent_id text NOT NULL,
    conversation_id text NOT NULL,
    start int NOT NULL,
    "end" int NOT NULL,
    is_instructive boolean NOT NULL,
    PRIMARY KEY (tenant_id, task_id)
);
