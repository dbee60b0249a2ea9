"""Remembers recent snapshots, so that each is sent only once."""

from emery.sandbox.limits import MIB
from emery.sandbox.snapshot import Snapshot


class Snapshots:
    """Kept apart by tenant: knowing a digest must not give one tenant another's files."""

    def __init__(self, capacity: int = 256 * MIB) -> None:
        self._room = capacity
        self._by_last_use: dict[tuple[str, str], Snapshot] = {}

    def find(self, tenant_id: str, digest: str) -> Snapshot | None:
        if snapshot := self._by_last_use.pop((tenant_id, digest), None):
            self._by_last_use[tenant_id, digest] = snapshot
        return snapshot

    def keep(self, tenant_id: str, snapshot: Snapshot) -> Snapshot:
        if not self.find(tenant_id, snapshot.digest):
            self._by_last_use[tenant_id, snapshot.digest] = snapshot
            self._room -= len(snapshot.packed)
        while self._room < 0:
            self._room += len(self._by_last_use.pop(next(iter(self._by_last_use))).packed)
        return snapshot
