"""Reads a container's variables as its service would."""

import os
from unittest.mock import patch

from emery.cli.serve import Service
from emery.gateway.main import GatewayConfig
from emery.runtime.config import ServiceConfig
from emery.sandbox_runner.settings import RunnerSettings

SERVICES = [str(service) for service in Service]
WITH_TABLES = [name for name in SERVICES if name != "sandbox-runner"]
NOT_FOR_RUNNERS = ("EMERY_POSTGRES", "EMERY_SECRET_KEY", "EMERY_ADMIN_KEY", "ANTHROPIC_", "PG")


def config_of(service, variables):
    config_class = {"gateway": GatewayConfig, "sandbox-runner": RunnerSettings}.get(service, ServiceConfig)
    with patch.dict(os.environ, {"EMERY_PORT": "8470", **variables}, clear=True):  # The image sets the port.
        return config_class()
