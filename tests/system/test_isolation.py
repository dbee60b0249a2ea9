import asyncpg

from tests.system.routes import answers, fill, routes

BODY_FIELDS = {"client_id": "clients", "episode_id": "episodes", "skill": "skills", "variant_id": "variants"}


def test_another_tenant_learns_nothing_from_any_route(history):
    """Every answer is the one that an id which doesn't exist gets."""
    private = {kind: id for kind, id in history.ids.items() if kind != "prompts"}  # Those names are built in.
    unknown = history.ids | {kind: f"unknown{number}x" for number, kind in enumerate(private)}
    before = answers(history)

    def ask(client, method, template, example, ids):
        body = example and example | {
            field: ids[kind] for field, kind in BODY_FIELDS.items() if field in example
        }
        return client.request(method, fill(template, ids), json=body)

    stranger = history.stack.tenant()
    for method, template, example in sorted(routes(stranger), key=lambda route: route[0] != "GET"):
        answer = ask(stranger, method, template, example, history.ids)
        if "{" in template or (example and BODY_FIELDS.keys() & example.keys()):
            assert answer.status_code == ask(stranger, method, template, example, unknown).status_code, (
                template
            )
        if method == "GET":
            is_foreign = "{" in template or template == "/v1/tenants"
            assert answer.status_code in ((403, 404) if is_foreign else (200,)), template
            assert "{" in template or not any(id in answer.text for id in private.values()), template
        assert answer.status_code < 500, template

    after = answers(history)
    del before["/v1/usage"], after["/v1/usage"]  # The runners may still have been reporting.
    assert after == before


async def test_every_table_with_a_tenant_forces_row_level_security(history):
    connection = await asyncpg.connect(history.stack.connection.postgres)
    try:
        tables = await connection.fetch(
            "SELECT table_schema, table_name FROM information_schema.columns WHERE column_name = 'tenant_id'"
        )
        filled = 0
        for schema, table in tables:
            filled += await connection.fetchval(f"SELECT EXISTS (TABLE {schema}.{table})")
            async with connection.transaction():
                await connection.execute(f"SET LOCAL ROLE {schema}")
                assert await connection.fetch(f"TABLE {schema}.{table}") == [], table
        assert filled > 20
        await connection.execute("SET ROLE emery_advisor")
        assert not await connection.fetchval("SELECT has_schema_privilege('emery_gateway', 'USAGE')")
    finally:
        await connection.close()


def test_every_route_that_takes_a_body_has_an_example(history):
    document = history.tenant.get("/openapi.json").json()
    for method, template, example in routes(history.tenant):
        assert (example is not None) == ("requestBody" in document["paths"][template][method.lower()]), (
            template
        )
