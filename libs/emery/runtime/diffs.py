import difflib
import io


def unified_diff(before: str, after: str, name: str) -> str:
    """As `git apply` and `patch -p1` take it."""
    old, new = (io.StringIO(code, newline="\n").readlines() for code in (before, after))
    return "".join(
        line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"
        for line in difflib.unified_diff(old, new, f"a/{name}", f"b/{name}")
    )
