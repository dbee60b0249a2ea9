import asyncpg
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic


async def test_the_broker_carries_8_mib_to_a_group_with_a_short_session(servers):
    value, topic = b"x" * 8 * 2**20, "embedded.large"
    admin = AIOKafkaAdminClient(bootstrap_servers=servers.kafka)
    await admin.start()
    await admin.create_topics([NewTopic(topic, 1, 1)])
    await admin.close()
    async with AIOKafkaProducer(bootstrap_servers=servers.kafka, max_request_size=2**24) as producer:
        await producer.send_and_wait(topic, value)
    async with AIOKafkaConsumer(
        topic,
        bootstrap_servers=servers.kafka,
        group_id=topic,
        auto_offset_reset="earliest",
        session_timeout_ms=3000,
        heartbeat_interval_ms=500,
    ) as consumer:
        assert (await consumer.getone()).value == value


async def test_a_role_owns_its_schema_and_cannot_read_anothers(servers):
    owner, other = [await asyncpg.connect(servers.role(name)) for name in ("an-owner", "another")]
    await owner.execute("CREATE SCHEMA emery_an_owner CREATE TABLE notes (body text)")
    with pytest.raises(asyncpg.InsufficientPrivilegeError):
        await other.fetch("SELECT * FROM emery_an_owner.notes")
    assert not await owner.fetchval("SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = user")
    await owner.close()
    await other.close()


async def test_the_database_refuses_a_wrong_password(servers):
    with pytest.raises(asyncpg.InvalidPasswordError):
        await asyncpg.connect(servers.postgres, password="wrong")
