"""A capability gate: agents that handle payments never change their own tools. A person may still ask."""

from emery.runtime.gates import Use


class Blocklist:
    def objection(self, use: Use) -> str | None:
        if use.agent_id and use.agent_id.startswith("payments-"):
            return f"Agent {use.agent_id} handles payments, so a person must ask for its changes."
        return None
