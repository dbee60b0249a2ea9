"""Sends a customer's message to a team. Nothing here knows of Emery."""

import dspy

dspy.configure(lm=dspy.LM("openai/gpt-4o-mini", max_tokens=40))


class Triage(dspy.Module):
    def __init__(self):
        super().__init__()
        self.route = dspy.Predict(dspy.Signature("message -> team", "Name the team for this message."))

    def forward(self, message):
        return self.route(message=message)
