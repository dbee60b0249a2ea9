"""Transactions for what has been paid for, and would have to be bought again."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager

from emery.runtime.process import persist
from emery.runtime.transaction import Tx


@asynccontextmanager
async def patiently(transaction: Callable[[], AbstractAsyncContextManager[Tx]]) -> AsyncIterator[Tx]:
    """Opens the transaction once PostgreSQL lets it, however long that takes."""
    async with AsyncExitStack() as stack:
        yield await persist(lambda: stack.enter_async_context(transaction()), "record a result")
