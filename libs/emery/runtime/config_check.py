"""Finds bad settings as a process starts, and says which they are."""

import re

from pydantic import ValidationError
from pydantic_settings import BaseSettings, SettingsError

from emery.runtime.config import ProcessConfig, variable


def check_feature_settings() -> None:
    """Features read theirs on first use, which could be in the middle of a tenant's work."""
    for settings in settings_classes():
        if not issubclass(settings, ProcessConfig):
            settings()


def faults_in(error: ValidationError | SettingsError) -> list[str]:
    """A line for each bad variable, without its value. There are none if the error isn't about settings."""
    if isinstance(error, SettingsError):
        return [f"{variable(name)}: must be JSON" for name in re.findall(r'field "(\w+)"', str(error))]
    prefixes = {each.__name__: each.model_config["env_prefix"] for each in settings_classes()}
    if error.title not in prefixes:
        return []
    faults = []
    for fault in error.errors():
        name = "__".join(map(str, fault["loc"]))
        name = name if name.isupper() else (prefixes[error.title] + name).upper()
        problem = "is not set" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
        faults.append(f"{name}: {problem}" if fault["loc"] else problem)
    return faults


def settings_classes(base: type[BaseSettings] = BaseSettings) -> list[type[BaseSettings]]:
    """Those of Emery's that have been imported."""
    children = [child for child in base.__subclasses__() if child.__module__.startswith("emery.")]
    return [each for child in children for each in (child, *settings_classes(child))]
