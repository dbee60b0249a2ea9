"""The runner's `EMERY_*` variables."""

from pydantic import NonNegativeInt, PositiveInt

from emery.runtime.config import ProcessConfig
from emery.sandbox.docker.backend import DEFAULT_IMAGE
from emery.sandbox.local import PRELOADABLE


class RunnerSettings(ProcessConfig):
    sandbox_backend: str = "auto"
    """`auto` is `native` where that works, and otherwise `docker`."""
    sandbox_slots: PositiveInt | None = None
    sandbox_cores: list[NonNegativeInt] = []
    sandbox_namespaces: bool | None = None
    sandbox_image: str = DEFAULT_IMAGE
    sandbox_runtime: str | None = None
    sandbox_preload: list[str] = list(PRELOADABLE)
    sandbox_install_options: list[str] = []
