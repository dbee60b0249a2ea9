"""A stack that has the example fitness function, for which a star is worth 0.1 either side of three."""

import subprocess

import asyncpg
import pytest

from tests.fitness.test_rollouts import invoke, keys, start
from tests.fixtures.stack import EMERY
from tests.outcomes import decisions, new_variant, register_double, signal, variant


@pytest.fixture
async def database(model_stack):
    connection = await asyncpg.connect(model_stack.connection.postgres)
    yield connection
    await connection.close()


async def test_custom_steps_keep_their_place_in_a_backlog_and_in_a_replay(model_stack, database):
    tenant = model_stack.tenant()
    variant_id = new_variant(tenant)
    async with database.transaction():
        await database.execute("LOCK emery_fitness.positions IN EXCLUSIVE MODE")
        signal(tenant, variant_id, conversion_success=True)
        signal(tenant, variant_id, invoice_created=True, stars=1)
        signal(tenant, variant_id, crm_conversion=True)
        signal(tenant, variant_id, stars=2)
    live = variant(tenant, variant_id)
    assert live["fitness_score"] == 0.9  # With the custom steps last, it would be 0.7.
    assert decisions(tenant, subject=variant_id) == []

    subprocess.run([EMERY, "rebuild", "fitness", "--data", model_stack.data], check=True)
    assert variant(tenant, variant_id) == live


async def test_a_webhook_that_names_no_call_goes_to_one_with_all_its_steps(model_stack, database):
    tenant = model_stack.tenant()
    register_double(tenant)
    rollout = start(tenant)
    for key, _ in zip(keys(rollout, True), range(5), strict=False):
        invoke(tenant, key)
    signal(tenant, rollout["variant_id"], invoice_created=True, stars=5)
    variant(tenant, rollout["variant_id"])
    nets = await database.fetch(
        "SELECT net::float8 FROM emery_fitness.callers WHERE tenant_id = $1", tenant.id
    )
    assert sorted(net for (net,) in nets) == [0, 0, 0, 0, 0.6]
