-- The webhook that was credited to a call, so that its custom steps go to the same one.
ALTER TABLE calls ADD COLUMN answered_by text;
CREATE INDEX ON calls (tenant_id, answered_by) WHERE answered_by IS NOT NULL;
