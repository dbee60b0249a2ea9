CREATE TABLE prompts (tenant_id text, name text, text text, PRIMARY KEY (tenant_id, name));

ALTER TABLE jobs ADD COLUMN paused boolean NOT NULL DEFAULT false;
CREATE INDEX ON jobs (tenant_id) WHERE paused;
