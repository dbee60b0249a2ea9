"""Apache Kafka, as a process of this machine."""

import base64
import os
import shutil
import uuid
from collections.abc import Sequence
from pathlib import Path

from emery.embedded import jars
from emery.embedded.binaries import JAVA
from emery.embedded.files import private_folder
from emery.embedded.ports import HOST
from emery.embedded.probes import kafka_is_ready
from emery.embedded.program import Program
from emery.embedded.supervisor import Supervisor

HERE = Path(__file__).parent
JAVA_OPTIONS = (
    "-Xms128m",
    "-Xmx1g",
    "-XX:+ExitOnOutOfMemoryError",
    # A broker that shares a few cores gains less from the optimising compiler than that costs to run.
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    # Nothing goes to /tmp.
    "-XX:-UsePerfData",
    "-Djava.io.tmpdir=tmp",
    "-Djava.net.preferIPv4Stack=true",
    "-Dlog4j2.configurationFile=log4j2.properties",
    "--enable-native-access=ALL-UNNAMED",
)


# With three nodes, groups and their offsets outlive any one.
REPLICATED = "offsets.topic.replication.factor=3\nmin.insync.replicas=2\n"


async def start_kafka(
    supervisor: Supervisor, folder: Path, port: int, controller_port: int, quorum: Sequence[int] = ()
) -> None:
    """Starts one node. In a cluster, `quorum` has every node's controller port, and their folders are siblings."""
    quorum = quorum or [controller_port]
    node = quorum.index(controller_port) + 1
    await JAVA.provide()
    classpath = os.pathsep.join(map(str, await jars.fetch(jars.kafka_jars())))

    def java(*arguments: str) -> Program:
        command = [str(JAVA.path()), *JAVA_OPTIONS, *arguments]
        return Program("kafka", command, folder, {"CLASSPATH": classpath, "LC_ALL": "C.UTF-8"}, node)

    _configure(private_folder(folder), port, node, quorum)
    if not (folder / "data" / "meta.properties").exists():
        cluster = (
            base64.urlsafe_b64encode(uuid.uuid5(uuid.NAMESPACE_URL, str(folder.parent)).bytes)
            .decode()
            .rstrip("=")
        )
        await supervisor.run(
            java("kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "--config=server.properties")
        )
    await supervisor.start(java("kafka.Kafka", "server.properties"), lambda: kafka_is_ready(port))


def _configure(folder: Path, port: int, node: int, quorum: Sequence[int]) -> None:
    voters = ",".join(f"{number}@{HOST}:{each}" for number, each in enumerate(quorum, 1))
    shutil.rmtree(folder / "tmp", ignore_errors=True)
    private_folder(folder / "tmp")
    shutil.copyfile(HERE / "log4j2.properties", folder / "log4j2.properties")
    (folder / "server.properties").write_text(
        (HERE / "kafka.properties").read_text()
        + (REPLICATED if len(quorum) > 1 else "")
        + f"node.id={node}\n"
        + f"listeners=PLAINTEXT://{HOST}:{port},CONTROLLER://{HOST}:{quorum[node - 1]}\n"
        + f"advertised.listeners=PLAINTEXT://{HOST}:{port}\n"
        + f"controller.quorum.voters={voters}\n"
    )
