import os
import secrets
import subprocess
import sys
from types import SimpleNamespace

from emery.embedded.ports import HOST, Ports
from tests.operations.scraping import probe, total
from tests.waiting import eventually


def test_a_service_that_waits_for_its_servers_is_live_but_not_ready_and_stops_cleanly():
    with Ports() as ports:
        nowhere, metrics_port = f"{HOST}:{ports.reserve()}", ports.reserve()
        environment = {
            "EMERY_PORT": str(ports.reserve()),
            "EMERY_METRICS_PORT": str(metrics_port),
            "EMERY_KAFKA": nowhere,
            "EMERY_POSTGRES": f"postgresql://emery_fitness:{secrets.token_hex()}@{nowhere}/emery",
            "EMERY_SERVICE_TOKEN": secrets.token_hex(),
            "EMERY_SECRET_KEY": secrets.token_hex(),
        }
        alone = SimpleNamespace(
            connection=SimpleNamespace(metrics={"fitness": [f"http://{HOST}:{metrics_port}"]})
        )
        service = subprocess.Popen(
            [sys.executable, "-m", "emery.cli.serve", "fitness"], env=os.environ | environment
        )
        try:
            eventually(lambda: probe(alone, "fitness", "/live") == 200, 180)
            assert probe(alone, "fitness", "/ready") == 503
            assert total(alone, "fitness", "emery_ready") == 0
        finally:
            service.terminate()
            status = service.wait(30)
    assert status == 0
