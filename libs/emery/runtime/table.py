"""A table whose columns are the fields of a model, plus `tenant_id`. Nested values go in `json` columns."""

import base64
import json
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Generic, TypeVar

from emery.events.values import Value
from emery.rpc.errors import Invalid, NotFound
from emery.rpc.operation import Page, Paged
from emery.runtime.database import Session

Row = TypeVar("Row", bound=Value)
Key = tuple[str, str]
"""A tenant's id and a row's."""


class Table(Generic[Row]):
    def __init__(self, name: str, model: type[Row], *, noun: str, key: tuple[str, ...] = ("id",)) -> None:
        self._name = name
        self._model = model
        self._noun = noun
        self._key = key
        self._fields = list(model.model_fields)
        columns = ", ".join(f'"{field}"' for field in self._fields)
        values = ", ".join(f"${number}" for number in range(1, len(self._fields) + 2))
        replaced = ", ".join(f'"{field}" = excluded."{field}"' for field in self._fields)
        self._select = f"SELECT {columns} FROM {name} WHERE tenant_id = tenant()"
        # OFFSET 0 keeps each row a look-up in the index, whatever the planner believes of the table.
        self._look_up = (
            "SELECT wanted.tenant_id, found.* FROM unnest($1::text[], $2::text[]) AS wanted (tenant_id, id), LATERAL "
            f"(SELECT {columns} FROM {name} WHERE tenant_id = wanted.tenant_id AND id = wanted.id OFFSET 0) AS found"
        )
        self._upsert = (
            f"INSERT INTO {name} (tenant_id, {columns}) VALUES ({values}) "
            f"ON CONFLICT ({', '.join(('tenant_id', *key))}) DO UPDATE SET {replaced}"
        )

    async def find(self, session: Session, *key: object) -> Row | None:
        rows = await self.select(session, _equal(self._key), *key)
        return rows[0] if rows else None

    async def find_all(self, session: Session, ids: list[str]) -> list[Row]:
        """In the order of `ids`."""
        keys = [(session.tenant_id, row_id) for row_id in ids]
        found = await self.find_many(session, keys)
        return [found[key] for key in keys if key in found]

    async def find_many(self, session: Session, keys: Collection[Key]) -> dict[Key, Row]:
        """Rows of any tenants, in one round trip."""
        records = await session.fetch(self._look_up, *zip(*keys, strict=True)) if keys else []
        return {(record[0], record["id"]): self._model.model_validate(dict(record)) for record in records}

    async def get(self, session: Session, *key: object) -> Row:
        row = await self.find(session, *key)
        if row is None:
            raise NotFound(f"There is no {self._noun} {' '.join(map(str, key))}.")
        return row

    async def select(self, session: Session, where: str, *args: object, then: str = "") -> list[Row]:
        """`then` is the rest of the statement, such as ORDER BY."""
        records = await session.fetch(f"{self._select} AND ({where}) {then}", *args)
        return [self._model.model_validate(dict(record)) for record in records]

    async def page(self, session: Session, paged: Paged, **filters: object) -> Page[Row]:
        """Newest first, by `created_at` and `id`. A filter that is None matches everything."""
        wanted = {column: value for column, value in filters.items() if value is not None}
        where, args = _equal(wanted), list(wanted.values())
        if paged.cursor:
            where += f" AND (created_at, id) < (${len(args) + 1}, ${len(args) + 2})"
            args += _read_cursor(paged.cursor)
        order = f"ORDER BY created_at DESC, id DESC LIMIT ${len(args) + 1}"
        rows = await self.select(session, where, *args, paged.limit + 1, then=order)
        items = rows[: paged.limit]
        return Page(items=items, next=_cursor_after(items[-1]) if len(rows) > len(items) else None)

    async def put(self, session: Session, row: Row) -> None:
        await self.put_many(session, [(session.tenant_id, row)])

    async def put_many(self, session: Session, rows: Iterable[tuple[str, Row]]) -> None:
        """Rows with their tenants' ids, in one round trip."""
        await session.executemany(
            self._upsert,
            [(tenant_id, *(getattr(row, field) for field in self._fields)) for tenant_id, row in rows],
        )

    async def update(self, session: Session, *key: object, **changes: object) -> None:
        assignments = ", ".join(
            f'"{column}" = ${number}' for number, column in enumerate(changes, len(key) + 1)
        )
        await session.execute(
            f"UPDATE {self._name} SET {assignments} WHERE tenant_id = tenant() AND {_equal(self._key)}",
            *key,
            *changes.values(),
        )


def _equal(columns: Iterable[str]) -> str:
    return " AND ".join(f'"{column}" = ${number}' for number, column in enumerate(columns, 1)) or "true"


def _cursor_after(row: Value) -> str:
    fields = dict(row)
    return base64.urlsafe_b64encode(
        json.dumps([fields["created_at"].isoformat(), fields["id"]]).encode()
    ).decode()


def _read_cursor(cursor: str) -> list[object]:
    try:
        created_at, row_id = json.loads(base64.urlsafe_b64decode(cursor))
        return [datetime.fromisoformat(created_at), str(row_id)]
    except (ValueError, TypeError) as error:
        raise Invalid("The cursor isn't one that this list gave out.") from error
