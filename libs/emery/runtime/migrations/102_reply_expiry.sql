ALTER TABLE replies ADD COLUMN expires_at timestamptz NOT NULL DEFAULT now() + interval '24 hours';
CREATE INDEX ON replies (expires_at);
