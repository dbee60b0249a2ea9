"""The coding agent's tools. Each call starts in a fresh copy of the worktree."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

MAX_CHARACTERS = 20_000


def read(path: str, first_line: int = 1) -> str:
    lines = inside(path).read_text(errors="replace").splitlines()
    return "\n".join(f"{number}\t{line}" for number, line in enumerate(lines, 1) if number >= first_line)


def write(path: str, content: str) -> str:
    inside(path).parent.mkdir(parents=True, exist_ok=True)
    inside(path).write_bytes(content.encode())
    return "Written."


def edit(path: str, old_text: str, new_text: str) -> str:
    content = inside(path).read_bytes().decode()
    if "\r\n" in content and "\r" not in old_text:
        old_text, new_text = old_text.replace("\n", "\r\n"), new_text.replace("\n", "\r\n")
    if not old_text or content.count(old_text) != 1:
        raise ValueError(f"old_text must match exactly once, and it matches {content.count(old_text)} times")
    return write(path, content.replace(old_text, new_text))


def glob(pattern: str) -> str:
    return "\n".join(map(str, matching(pattern)))


def grep(pattern: str, files: str = "**/*") -> str:
    return "\n".join(
        f"{path}:{number}:{line[:300]}"
        for path in matching(files)
        for number, line in enumerate(path.read_text(errors="replace").splitlines(), 1)
        if re.search(pattern, line)
    )


def shell(command: str) -> str:
    environment = os.environ | {"HOME": tempfile.gettempdir(), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        command, shell=True, env=environment, input=b"", stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    return f"Exit status {done.returncode}\n{done.stdout.decode(errors='replace')}"


def inside(path: str) -> Path:
    if not Path(path).resolve().is_relative_to(Path.cwd()):
        raise PermissionError(f"{path} is outside the repository")
    return Path(path)


def matching(pattern: str) -> list[Path]:
    return sorted(inside(str(path)) for path in Path().glob(pattern) if path.is_file())


def use(name: str, arguments: dict[str, object]) -> str:
    text = str(globals()[name](**arguments)) or "Nothing."
    if len(text) > MAX_CHARACTERS:
        half = MAX_CHARACTERS // 2
        return f"{text[:half]}\n[{len(text) - MAX_CHARACTERS} characters left out]\n{text[-half:]}"
    return text
