CREATE TABLE cases (
    tenant_id text,
    id text,
    agent_id text NOT NULL,
    conversation_id text NOT NULL,
    cluster_id text,
    task_intent text NOT NULL,
    approach text NOT NULL,
    key_insight text NOT NULL,
    quality_score float8 NOT NULL,
    outcome text NOT NULL,
    is_studied boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON cases (tenant_id, created_at, id);
CREATE INDEX ON cases (tenant_id, cluster_id, created_at, id);

CREATE TABLE playbooks (
    tenant_id text,
    id text,
    cluster_id text,
    agent_id text,
    name text NOT NULL,
    description text NOT NULL,
    content text NOT NULL,
    confidence float8 NOT NULL,
    maturity_score float8,
    is_mature boolean NOT NULL,
    source_case_ids text[] NOT NULL,
    status text NOT NULL,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX ON playbooks (tenant_id, created_at, id);
CREATE INDEX ON playbooks (tenant_id, cluster_id);

-- The word index. Under row-level security `@@` and `&&` can't use a GIN index, while equality can use a btree.
CREATE TABLE documents (
    tenant_id text,
    id text,
    kind text NOT NULL,
    terms text[] NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE TABLE postings (
    tenant_id text,
    term text,
    kind text,
    id text,
    PRIMARY KEY (tenant_id, term, kind, id)
);
CREATE TABLE term_counts (tenant_id text, term text, documents int NOT NULL, PRIMARY KEY (tenant_id, term));
