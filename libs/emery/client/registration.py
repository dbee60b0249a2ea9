"""Makes a decorated function a skill, or finds the skill that it already is."""

import ast
import inspect
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from emery.client.api import Cases
from emery.client.calls import EmeryError
from emery.client.secrets import without_secrets
from emery.client.source import standalone_source
from emery.events.values import Case
from emery.rpc.memento import FIRST_VERSION, Skill

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")


class Edited(ValueError):
    """The function is no version of its skill, so its calls say nothing about any."""


def register(
    client: "Emery", name: str, function: Callable[..., Any], cases: Cases
) -> tuple[Skill, str | None]:
    """The skill's first version, and why that may not act as the function does. Raises ValueError if there is none."""
    whole, doubt = standalone_source(inspect.unwrap(function))
    source = without_secrets(whole)
    try:
        first = client.skill(name, FIRST_VERSION)
    except EmeryError as error:
        if error.status != 404:
            raise
        about = inspect.getdoc(function) or ""
        first = client.register_skill(name, source, function.__name__, description=about, cases=cases)
    if first.origin.kind != "registered":
        return first, None
    if _tree(without_secrets(first.code)) != _tree(source):
        # What was proven against the old source says nothing about the new.
        raise Edited("it differs from the skill of that name, so give it a new `name`")
    _add_cases(client, first, cases)
    return first, doubt or ("its source holds a credential" if _tree(first.code) != _tree(whole) else None)


def _add_cases(client: "Emery", skill: Skill, cases: Cases) -> None:
    given = (Case.model_validate_json(Case.model_validate(each).model_dump_json()) for each in cases)
    if new := [each for each in given if each not in skill.cases]:
        try:
            client.add_cases(skill.name, new)
        except EmeryError as error:
            if error.status == 429 or error.status >= 500:
                raise
            logger.warning("The new cases of %s weren't added. %s", skill.name, error)


def _tree(source: str) -> str:
    return ast.dump(ast.parse(source))
