"""An external PostgreSQL server, prepared as the manual says."""

import asyncio
import secrets
import subprocess
from pathlib import Path

import asyncpg
import pytest

from emery.embedded.binaries import POSTGRESQL
from emery.embedded.ports import HOST, Ports
from emery.embedded.postgres import Postgres
from emery.embedded.supervisor import supervising
from emery.fitness.main import SERVICE
from emery.runtime.config import Misconfigured
from emery.runtime.database import EVERY_TENANT
from emery.runtime.replay import prepare
from emery.runtime.store import Store
from tests.deploy.environments import WITH_TABLES, config_of
from tests.fixtures.stack import EMERY

ROLES = Path(__file__).parents[2] / "deploy" / "postgres" / "roles.sql"
PASSWORDS = {name: secrets.token_hex() for name in ["owner", *WITH_TABLES]}


def make_roles(owner, services=WITH_TABLES):
    passwords = {f"{name.upper()}_DB_PASSWORD": PASSWORDS[name] for name in services}
    return subprocess.run(
        [POSTGRESQL.path("psql"), "-Xf", ROLES, owner], env=passwords, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
async def urls(tmp_path_factory):
    """A server of its own, since roles belong to the whole server. As on a hosted one, the owner is no superuser."""
    folder = tmp_path_factory.mktemp("external")
    with Ports() as ports:
        server = Postgres(ports.reserve(), secrets.token_hex())
        async with supervising(folder) as supervisor:
            await server.start(supervisor, folder / "postgres")
            superuser = await asyncpg.connect(server.dsn)
            await superuser.execute(
                f"CREATE ROLE emery_owner LOGIN CREATEROLE PASSWORD '{PASSWORDS['owner']}';"
                "ALTER DATABASE emery OWNER TO emery_owner"
            )
            await superuser.close()
            urls = {
                name: f"postgresql://emery_{name}:{password}@{HOST}:{server.port}/emery"
                for name, password in PASSWORDS.items()
            }
            assert make_roles(urls["owner"]).stderr == ""
            yield urls | {"superuser": server.dsn}


@pytest.fixture(scope="module")
def variables(servers):
    own = {"EMERY_SERVICE_TOKEN": secrets.token_hex(), "EMERY_SECRET_KEY": secrets.token_hex()}
    log = {"EMERY_KAFKA": servers.kafka, "EMERY_TOPIC_PREFIX": "external", "EMERY_PARTITIONS": "1"}
    return own | log | {"EMERY_KAFKA_TIMEOUT": "30"}


def open_store(variables, url):
    return Store.open(SERVICE, config_of("fitness", variables | {"EMERY_POSTGRES": url}))


def test_the_roles_can_be_made_again_but_not_without_a_password(urls):
    assert make_roles(urls["owner"]).returncode == 0
    refused = make_roles(urls["owner"], WITH_TABLES[:-1])
    assert refused.returncode and "Set ADVISOR_DB_PASSWORD" in refused.stderr


async def test_migrate_gives_each_role_a_schema_that_no_other_can_read(urls, variables):
    databases = {f"EMERY_POSTGRES_{name.upper()}": urls[name] for name in WITH_TABLES}
    said = subprocess.check_output([EMERY, "migrate", "all"], env=variables | databases, text=True)
    assert said.splitlines() == [f"{name} is up to date." for name in WITH_TABLES]

    memento = await asyncpg.connect(urls["memento"])
    owners = await memento.fetch(
        "SELECT nspname, nspowner::regrole::text FROM pg_namespace WHERE nspname ~ 'emery'"
    )
    assert dict(owners) == {f"emery_{name}": f"emery_{name}" for name in WITH_TABLES}
    with pytest.raises(asyncpg.InsufficientPrivilegeError):
        await memento.fetch("SELECT * FROM emery_gateway.tenants")
    await memento.close()


async def test_a_restart_with_nothing_to_migrate_waits_for_no_running_copy(urls, variables):
    async with open_store(variables, urls["fitness"]) as store:
        await prepare(store)
        async with store.database.session(EVERY_TENANT) as running:
            await asyncio.wait_for(prepare(store), 25)
            assert await running.fetchval("SELECT true")  # It was not ended to make way.


async def test_a_wrong_database_url_ends_the_start_and_names_its_cause(urls, variables):
    async with open_store(variables, urls["fitness"]) as store:
        await prepare(store)
    for url, cause in [
        (urls["fitness"].replace(PASSWORDS["fitness"], "wrong"), "password authentication failed"),
        (urls["fitness"] + "2", 'database "emery2" does not exist'),
        ("mysql://db/emery", "must be postgresql://"),
        (urls["superuser"], "bypasses row-level security"),
        (urls["advisor"], "can't make or own emery_fitness"),
    ]:
        with pytest.raises(Misconfigured, match=cause):
            async with open_store(variables, url) as store:
                await prepare(store)
