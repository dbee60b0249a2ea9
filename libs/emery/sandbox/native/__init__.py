"""The default backend on Linux."""

from emery.sandbox.local import LocalSandbox
from emery.sandbox.native.backend import NativeBackend


class NativeSandbox(LocalSandbox):
    """`async with NativeSandbox() as sandbox: await sandbox.run(Run(...))`"""

    def __init__(self, *, slots: int | None = None) -> None:
        super().__init__(NativeBackend(), slots=slots)
