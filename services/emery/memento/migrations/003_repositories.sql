ALTER TABLE versions ADD COLUMN repository json;
ALTER TABLE skills ADD COLUMN accepted json NOT NULL DEFAULT '[]', ADD COLUMN added_cases json NOT NULL DEFAULT '[]';
