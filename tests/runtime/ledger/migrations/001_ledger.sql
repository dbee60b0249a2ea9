CREATE TABLE balances (tenant_id text PRIMARY KEY, amount bigint NOT NULL);
CREATE TABLE receipts (tenant_id text, number bigint, PRIMARY KEY (tenant_id, number));
