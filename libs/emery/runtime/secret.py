"""Secrets that are set by the operator, and can be replaced while Emery runs."""

import hmac
import re
from typing import Annotated

from pydantic import AfterValidator, SecretStr

MIN_LENGTH = 16
PLACEHOLDER = re.compile(
    r"change.?(me|this|it)|replace.?(me|this|with)|placeholder|example|default|insecure|password|secret"
    r"|your[-_ ]|^<.*>$|^\$[{(]|^0?123456789|^(.)\3*$",
    re.IGNORECASE,
)
"""The chart refuses much the same, in helm/emery/templates/_checks.tpl."""


class Secrets(SecretStr):
    """One value, or several with commas between them. The first is used, and all are accepted."""

    @property
    def every(self) -> list[str]:
        return [value.strip() for value in self.get_secret_value().split(",")]

    @property
    def current(self) -> str:
        return self.every[0]

    def accepts(self, offered: str) -> bool:
        return any(hmac.compare_digest(offered.encode(), value.encode()) for value in self.every)


def _refuse_guessable(secrets: Secrets) -> Secrets:
    for value in secrets.every:
        if len(value) < MIN_LENGTH or PLACEHOLDER.search(value):
            fault = f"is under {MIN_LENGTH} characters" if len(value) < MIN_LENGTH else "is a placeholder"
            raise ValueError(f"{fault}. Make one with `openssl rand -hex 32`.")
    return secrets


StrongSecrets = Annotated[Secrets, AfterValidator(_refuse_guessable)]
