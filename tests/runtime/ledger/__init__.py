"""A small service for testing the runtime. Its balance depends on the order in which events are applied."""

from emery.events.envelope import Fact
from emery.events.values import Value
from emery.rpc.errors import Conflict
from emery.rpc.operation import Command, Query
from emery.runtime.feature import Feature

ledger = Feature()
refused_amounts = set()


class Deposited(Fact):
    event_type = "deposited"
    amount: int


class Doubled(Fact):
    event_type = "doubled"


class ReceiptOrdered(Fact):
    event_type = "receipt_ordered"
    number: int


class ReceiptPrinted(Fact):
    event_type = "receipt_printed"
    number: int


class Balance(Value):
    amount: int
    receipts: list[int]


class GetBalance(Query[Balance]):
    pass


class Double(Command[Balance]):
    up_to: int = 10**15


class Withdraw(Command[Balance]):
    pass


class DoubleSlowly(Double):
    pass


@ledger.handle(GetBalance)
async def balance(tx, _=None):
    amount = await tx.fetchval("SELECT amount FROM balances")
    receipts = await tx.fetch("SELECT number FROM receipts ORDER BY number")
    return Balance(amount=amount or 0, receipts=[row[0] for row in receipts])


@ledger.handle(Double)
async def double(tx, command):
    if (await balance(tx)).amount * 2 > command.up_to:
        raise Conflict("Too much.")
    await tx.emit(Doubled())
    return await balance(tx)


@ledger.handle(Withdraw)
async def withdraw(tx, _):
    await tx.audit("account", "gate", "skipped", "It is frozen.")
    return Conflict("It is frozen.")


@ledger.act(DoubleSlowly)
async def double_slowly(_, command):
    return lambda tx: double(tx, command)


@ledger.project_batch(Deposited)
async def add(batch, events):
    if refused := refused_amounts & {event.data.amount for event in events}:
        raise ValueError(f"won't take {refused}")
    await batch.executemany(
        "INSERT INTO balances AS b VALUES ($1, $2) ON CONFLICT (tenant_id) DO UPDATE SET amount = b.amount + $2",
        [(event.tenantid, event.data.amount) for event in events],
    )


@ledger.project(Doubled)
async def multiply(tx, _):
    await tx.execute("UPDATE balances SET amount = amount * 2")


@ledger.react(Deposited)
async def order_receipt(tx, event):
    if event.data.amount >= 100:
        await tx.emit(ReceiptOrdered(number=event.data.amount))


@ledger.project(ReceiptOrdered)
async def queue_printing(tx, event):
    await tx.enqueue("print", str(event.data.number))


async def give_up(tx, key, reason):
    await tx.emit(ReceiptPrinted(number=-int(key)))


@ledger.job("print", give_up=give_up)
async def print_receipt(context, key):
    await context.tools(context, key)
    async with context.transaction() as tx:
        await tx.emit(ReceiptPrinted(number=int(key)))


@ledger.project(ReceiptPrinted)
async def keep_receipt(tx, event):
    await tx.execute("INSERT INTO receipts VALUES (tenant(), $1)", event.data.number)
    await tx.finish("print", str(abs(event.data.number)))
