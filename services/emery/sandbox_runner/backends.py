"""Chooses the backend: a built-in one, or one registered under `emery.sandbox_backends`."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points

from emery.sandbox.backend import Backend, CannotIsolate
from emery.sandbox.docker.backend import DockerBackend
from emery.sandbox.native.backend import NativeBackend
from emery.sandbox.process import SubprocessBackend
from emery.sandbox_runner.settings import RunnerSettings

AUTOMATIC = ("native", "docker")


def backends_to_try(settings: RunnerSettings) -> list[Backend]:
    built_in: dict[str, Callable[[], Backend]] = {
        "native": partial(NativeBackend, settings.sandbox_namespaces),
        "docker": partial(DockerBackend, settings.sandbox_image, settings.sandbox_runtime),
        "subprocess": SubprocessBackend,
    }
    name = settings.sandbox_backend
    if name == "auto":
        return [built_in[each]() for each in AUTOMATIC]
    if name in built_in:
        return [built_in[name]()]
    registered = entry_points(group="emery.sandbox_backends")
    if name not in registered.names:
        choices = ", ".join(["auto", *built_in, *sorted(registered.names)])
        raise CannotIsolate(f"There is no sandbox backend {name!r}. Choose from {choices}.")
    return [registered[name].load()()]
