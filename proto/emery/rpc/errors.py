"""The ways a request is refused. They cross gRPC intact and leave the gateway as problem+json."""

from typing import ClassVar


class Refusal(Exception):
    """The message names the cause and is safe to show to the caller."""

    status: ClassVar[int]

    def __init__(self, detail: str, retry_after: float | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.retry_after = retry_after


class Malformed(Refusal):
    status = 400


class Unauthenticated(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class Unsupported(Refusal):
    status = 415


class Invalid(Refusal):
    status = 422


class Limited(Refusal):
    status = 429


class Unavailable(Refusal):
    """An outage. The work is retried, and never recorded as a failure of the code under test."""

    status = 503
