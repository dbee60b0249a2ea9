-- Makes a role for each service that keeps tables, or sets its password again. Run it in Emery's database
-- with psql 15 or later, as the database's owner, who needs CREATEROLE. `emery migrate` then makes the schemas.
\set ON_ERROR_STOP on
\getenv gateway GATEWAY_DB_PASSWORD
\getenv reflection REFLECTION_DB_PASSWORD
\getenv memento MEMENTO_DB_PASSWORD
\getenv evolver EVOLVER_DB_PASSWORD
\getenv fitness FITNESS_DB_PASSWORD
\getenv advisor ADVISOR_DB_PASSWORD

\if :{?gateway} \else \set gateway '' \endif
\if :{?reflection} \else \set reflection '' \endif
\if :{?memento} \else \set memento '' \endif
\if :{?evolver} \else \set evolver '' \endif
\if :{?fitness} \else \set fitness '' \endif
\if :{?advisor} \else \set advisor '' \endif

BEGIN;
CREATE TEMPORARY TABLE logins (service, password) ON COMMIT DROP AS VALUES
    ('gateway', :'gateway'), ('reflection', :'reflection'), ('memento', :'memento'),
    ('evolver', :'evolver'), ('fitness', :'fitness'), ('advisor', :'advisor');

DO $$
DECLARE
    login record;
BEGIN
    FOR login IN SELECT *, 'emery_' || service AS role FROM logins LOOP
        IF length(login.password) < 16 THEN
            RAISE 'Set %_DB_PASSWORD to 16 characters or more.', upper(login.service);
        END IF;
        IF to_regrole(login.role) IS NULL THEN
            EXECUTE format('CREATE ROLE %I LOGIN', login.role);
        END IF;
        EXECUTE format('ALTER ROLE %I PASSWORD %L', login.role, login.password);
        -- A service makes its own schema, and `emery rebuild` makes it again.
        EXECUTE format('GRANT CONNECT, CREATE ON DATABASE %I TO %I', current_database(), login.role);
    END LOOP;
END $$;
COMMIT;
