"""A real broker that asks for TLS and a login."""

import asyncio
import os
import secrets
import shutil
from datetime import UTC, datetime
from uuid import uuid4

import pytest

from emery.embedded import jars, kafka
from emery.embedded.binaries import JAVA
from emery.embedded.ports import HOST, Ports
from emery.embedded.probes import kafka_is_ready
from emery.embedded.program import Program
from emery.embedded.supervisor import supervising
from emery.events.envelope import wrap
from emery.events.episodes import TaskReported
from emery.reflection.episodes import FAILURES
from emery.reflection.main import SERVICE
from emery.reflection.stream import watch_failures
from emery.rpc.errors import Unavailable
from emery.runtime.config import Misconfigured, ProcessConfig, ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.kafka_access import check_access, kafka_security
from emery.runtime.log import Log
from emery.runtime.process import stop
from emery.runtime.records import EVENTS, Message, to_message
from emery.runtime.serving import running
from tests.reports import task

PASSWORD = secrets.token_hex()
LOGIN = "org.apache.kafka.common.security"
LISTENERS = """
controller.quorum.voters=1@{host}:{controller}
node.id=1
listeners=PLAINTEXT://{host}:{plain},CONTROLLER://{host}:{controller},SASL_SSL://{host}:{sasl},SSL://{host}:{mutual}
advertised.listeners=PLAINTEXT://{host}:{plain},SASL_SSL://localhost:{sasl},SSL://localhost:{mutual}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
ssl.keystore.type=PEM
ssl.keystore.location=broker.pem
ssl.truststore.type=PEM
ssl.truststore.location={ca}
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config={login}.plain.PlainLoginModule required user_emery="{password}";
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={login}.scram.ScramLoginModule required;
"""


@pytest.fixture(scope="module")
async def ways_in(tmp_path_factory, authority):
    """The settings for each way of being let in."""
    folder = tmp_path_factory.mktemp("broker")
    await JAVA.provide()
    classpath = os.pathsep.join(map(str, await jars.fetch(jars.kafka_jars())))

    def java(*arguments):
        return Program(
            "kafka", [JAVA.path(), *kafka.JAVA_OPTIONS, *arguments], folder, {"CLASSPATH": classpath}
        )

    with Ports() as reserved:
        ports = {name: reserved.reserve() for name in ("plain", "controller", "sasl", "mutual")}
        configure(folder, authority, ports)
        async with supervising(folder) as supervisor:
            options = [
                "--config=server.properties",
                f"--add-scram=SCRAM-SHA-512=[name=emery,password={PASSWORD}]",
            ]
            await supervisor.run(java("kafka.tools.StorageTool", "format", "--cluster-id=emery", *options))
            await supervisor.start(
                java("kafka.Kafka", "server.properties"), lambda: kafka_is_ready(ports["plain"])
            )
            tls = {
                "port": 0,
                "service_token": secrets.token_hex(),
                "kafka_tls": True,
                "kafka_ca": authority.ca,
            }
            tls["kafka_timeout"] = 30
            login = tls | {
                "kafka": f"localhost:{ports['sasl']}",
                "kafka_username": "emery",
                "kafka_password": PASSWORD,
            }
            cert, key = authority.issue("emery")
            yield {
                "plain": login | {"kafka_sasl": "PLAIN"},
                "scram": login | {"kafka_sasl": "SCRAM-SHA-512"},
                "certificate": tls
                | {"kafka": f"localhost:{ports['mutual']}", "kafka_cert": cert, "kafka_key": key},
            }
    shutil.rmtree(folder / "data")


def configure(folder, authority, ports):
    (folder / "tmp").mkdir()
    shutil.copy(kafka.HERE / "log4j2.properties", folder)
    (folder / "broker.pem").write_bytes(b"".join(path.read_bytes() for path in authority.issue("localhost")))
    listeners = LISTENERS.format(host=HOST, ca=authority.ca, login=LOGIN, password=PASSWORD, **ports)
    (folder / "server.properties").write_text((kafka.HERE / "kafka.properties").read_text() + listeners)


@pytest.mark.parametrize("way", ["plain", "scram", "certificate"])
async def test_the_log_is_written_and_read_over_tls(ways_in, way):
    async with Log.open(ProcessConfig(**ways_in[way], topic_prefix=way, partitions=1)) as log:
        await log.publish([Message(EVENTS, "tenant", b"hello", {})])
        assert [record.value async for record in log.read(0, 0, await log.end_for("tenant"))] == [b"hello"]


async def test_the_pattern_stream_runs_with_sasl_over_tls(ways_in, servers):
    # Under another name, since the shared database may hold reflection's tables from another log.
    service = Service("reflection_tls", [SERVICE], SERVICE.package)
    database = {"postgres": servers.role(service.name), "secret_key": secrets.token_hex()}
    async with running(service, ServiceConfig(**ways_in["scram"], **database, partitions=1)) as operations:
        log = operations.store.log
        await log.ensure_topic(FAILURES, {})
        watching = asyncio.create_task(watch_failures(operations.store))
        try:
            await log.publish(
                to_message(
                    wrap(
                        TaskReported(**task()),
                        id=uuid4(),
                        service="test",
                        tenant_id="a",
                        time=datetime.now(UTC),
                    )
                )
                for _ in range(2)
            )
            async with asyncio.timeout(120):
                async for records in log.poll(0, 0, None):
                    if any(b'"pattern_raised"' in record.value for record in records):
                        break
        finally:
            await stop(watching)


async def test_a_refusal_ends_the_start_and_names_its_cause(ways_in, stranger):
    by_address = ways_in["scram"]["kafka"].replace("localhost", HOST)
    for way, change, cause in [
        ("plain", {"kafka_password": "wrong"}, "refused EMERY_KAFKA_USERNAME and EMERY_KAFKA_PASSWORD"),
        ("scram", {"kafka_password": "wrong"}, "refused EMERY_KAFKA_USERNAME and EMERY_KAFKA_PASSWORD"),
        ("scram", {"kafka_sasl": "SCRAM-SHA-256"}, "doesn't offer the mechanism in EMERY_KAFKA_SASL"),
        ("scram", {"kafka_ca": stranger.ca}, "isn't trusted: unable to get local issuer.*EMERY_KAFKA_CA"),
        ("scram", {"kafka": by_address}, "isn't trusted: IP address mismatch"),
    ]:
        with pytest.raises(Misconfigured, match=cause):
            async with Log.open(ProcessConfig(**ways_in[way] | change)):
                pass


async def test_a_broker_that_hangs_up_is_explained(ways_in, stranger):
    cert, key = stranger.issue("emery")
    for way, change in [
        ("scram", {"kafka_tls": False, "kafka_ca": None}),
        ("scram", {"kafka_sasl": None, "kafka_username": None}),
        ("certificate", {"kafka_cert": None, "kafka_key": None}),
        ("certificate", {"kafka_cert": cert, "kafka_key": key}),
    ]:
        config = ProcessConfig(**ways_in[way] | change)
        with pytest.raises(Unavailable, match="EMERY_KAFKA_TLS, EMERY_KAFKA_SASL and EMERY_KAFKA_CERT"):
            await check_access(config.kafka, kafka_security(config))
