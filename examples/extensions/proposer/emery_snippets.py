"""An example proposer: offers a team's own snippets before any tokens are spent.

Install it beside Emery with `pip install examples/extensions/proposer`, and restart the services.
"""

from emery.proof.cases import check_cases
from emery.proposers.protocol import Proposal, Proposer, Task
from emery.sandbox.protocol import Sandbox

SNIPPETS = {
    "SHA-256": "import hashlib\n\n\ndef {name}({text}):\n    return hashlib.sha256({text}.encode()).hexdigest()\n",
    "Base64": "import base64\n\n\ndef {name}({text}):\n    return base64.b64encode({text}.encode()).decode()\n",
}


class SnippetProposer(Proposer):
    name = "snippets"

    async def propose(self, task: Task, sandbox: Sandbox) -> Proposal:
        if task.goal != "create" or not task.shown or len(task.shown[0].input) != 1:
            return Proposal(reason="Snippets only make new skills that take one input.")
        [parameter] = task.shown[0].input
        for title, snippet in SNIPPETS.items():
            code = snippet.format(name=task.entry_point, text=parameter)
            if all(
                result.passed for result in await check_cases(sandbox, code, task.entry_point, task.shown)
            ):
                return Proposal(code=code, reason=f"The {title} snippet fits the examples.")
        return Proposal(reason="No snippet fits the examples.")

    async def validate(self, task: Task, code: str, sandbox: Sandbox) -> str | None:
        tried = any(attempt.code == code for attempt in task.attempts)
        return "The snippet that fits has been tried." if tried else None
