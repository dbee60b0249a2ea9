-- The skills whose callers are shared with a new version just now.
CREATE TABLE splits (
    tenant_id text,
    skill_id text,
    rollout_id text NOT NULL,
    version text NOT NULL,
    share float8 NOT NULL,
    PRIMARY KEY (tenant_id, skill_id)
);
