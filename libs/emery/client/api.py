"""The methods of both clients. Extra keyword arguments go to the route as they are."""

import uuid
from collections.abc import Sequence

from emery.client.calls import Call, endpoint, path, without_none
from emery.events.episodes import Outcome
from emery.events.experience import PromptName
from emery.events.tenants import Maturity, Role
from emery.events.values import Case, Json, JsonObject
from emery.rpc.advisor import Decision, Guidance, Lineage, Usage
from emery.rpc.evolver import ChangeGoal, Experiment, MutationView
from emery.rpc.experience import Patch, Playbook, Profile, Prompt, Retrieved, TaskCase
from emery.rpc.fitness import Rollout, Variant
from emery.rpc.gateway import Accepted, Account, Agent, ConsoleLink, Key, NewKey, NewTenant, TenantSettings
from emery.rpc.memento import Candidate, Invocation, Skill, ToolDefinition
from emery.rpc.operation import Page
from emery.rpc.programs import CLONE_DEADLINE, STEP_WAIT_SECONDS, Connected, Optimization, Program, StepResult
from emery.rpc.reflection import Episode, Pattern
from emery.rpc.sandbox import Execution

Cases = Sequence[Case | JsonObject]


def task_report(agent_id: str, description: str, outcome: Outcome, fields: JsonObject) -> JsonObject:
    known = {"agent_id": agent_id, "task_description": description, "outcome": outcome}
    return {"episode_id": uuid.uuid4().hex, **known, **without_none(fields)}


def execution_report(agent_id: str, skill_name: str, success: bool, fields: JsonObject) -> JsonObject:
    known = {"agent_id": agent_id, "skill_name": skill_name, "success": success}
    return {"execution_id": uuid.uuid4().hex, **known, **without_none(fields)}


class Api:
    agent_id: str

    @endpoint
    def report_task(self, /, description: str, outcome: Outcome, **fields: Json) -> Call[Accepted]:
        """Fields include `error_trace`, `examples`, `reflection` and `episode_id`."""
        report = task_report(self.agent_id, description, outcome, fields)
        return Call("POST", path("events", "tasks"), Accepted, report)

    @endpoint
    def report_execution(self, /, skill_name: str, success: bool, **fields: Json) -> Call[Accepted]:
        """Fields include `execution_seconds`, `token_usage`, `input` and `skill_version`."""
        report = execution_report(self.agent_id, skill_name, success, fields)
        return Call("POST", path("events", "skill-executions"), Accepted, report)

    @endpoint
    def episode(self, id: str) -> Call[Episode]:
        return Call("GET", path("episodes", id), Episode)

    @endpoint
    def patterns(self, /, **query: Json) -> Call[Page[Pattern]]:
        return Call("GET", path("patterns"), Page[Pattern], query=query)

    @endpoint
    def skills(self, /, q: str | None = None, **query: Json) -> Call[Page[Skill]]:
        return Call("GET", path("skills"), Page[Skill], query={"q": q, **query})

    @endpoint
    def skill(self, name: str, version: str | None = None) -> Call[Skill]:
        return Call("GET", path("skills", name), Skill, query={"version": version})

    @endpoint
    def register_skill(self, /, name: str, code: str, entry_point: str, **fields: Json) -> Call[Skill]:
        return Call(
            "POST", path("skills"), Skill, {"name": name, "code": code, "entry_point": entry_point, **fields}
        )

    @endpoint
    def register_from_git(self, /, name: str, client_id: str, target: str, **fields: Json) -> Call[Skill]:
        """`target` is a file and a function in it, as in `shop/cart.py:Cart.total`. Fields include `commit`."""
        file, _, entry_point = target.rpartition(":")
        body = {"name": name, "client_id": client_id, "path": file, "entry_point": entry_point, **fields}
        return Call("POST", path("skills"), Skill, body, timeout=2 * CLONE_DEADLINE)

    @endpoint
    def add_cases(self, name: str, cases: Cases) -> Call[Skill]:
        """One with a known input corrects that case."""
        return Call("POST", path("skills", name, "cases"), Skill, {"cases": cases})

    @endpoint
    def accept_difference(self, name: str, when: str, because: str) -> Call[Skill]:
        """`when` is a Python expression in the arguments, such as `not items`."""
        return Call("POST", path("skills", name, "accepted"), Skill, {"when": when, "because": because})

    @endpoint
    def invoke(self, /, name: str, input: JsonObject, **fields: Json) -> Call[Invocation]:
        # No idempotency key, for which the service would keep every result.
        return Call(
            "POST", path("skills", name, "invoke"), Invocation, {"input": input, **fields}, idempotency_key=""
        )

    @endpoint
    def roll_back(self, name: str, version: str | None = None) -> Call[Skill]:
        return Call("POST", path("skills", name, "rollback"), Skill, {"version": version})

    @endpoint
    def tool_definitions(self) -> Call[Page[ToolDefinition]]:
        """Each item's `model_dump()` is a tool for the Anthropic API."""
        return Call("GET", path("exports", "anthropic-tools"), Page[ToolDefinition])

    @endpoint
    def export_agent_skills(self) -> Call[bytes]:
        """A zip file of Agent Skills folders."""
        return Call("GET", path("exports", "agent-skills"), bytes)

    @endpoint
    def execute(self, /, code: str, **fields: Json) -> Call[Execution]:
        return Call(
            "POST", path("sandbox", "execute"), Execution, {"code": code, **fields}, idempotency_key=""
        )

    @endpoint
    def candidates(self, /, **query: Json) -> Call[Page[Candidate]]:
        return Call("GET", path("candidates"), Page[Candidate], query=query)

    @endpoint
    def candidate(self, id: str) -> Call[Candidate]:
        return Call("GET", path("candidates", id), Candidate)

    @endpoint
    def request_candidate(self, episode_id: str) -> Call[Candidate]:
        return Call("POST", path("candidates"), Candidate, {"episode_id": episode_id})

    @endpoint
    def validate_candidate(self, id: str, cases: Cases = ()) -> Call[Candidate]:
        return Call("POST", path("candidates", id, "validate"), Candidate, {"cases": cases})

    @endpoint
    def approve_candidate(self, id: str) -> Call[Candidate]:
        return Call("POST", path("candidates", id, "approve"), Candidate)

    @endpoint
    def reject_candidate(self, id: str, reason: str | None = None) -> Call[Candidate]:
        return Call("POST", path("candidates", id, "reject"), Candidate, without_none({"reason": reason}))

    @endpoint
    def mutations(self, /, **query: Json) -> Call[Page[MutationView]]:
        return Call("GET", path("mutations"), Page[MutationView], query=query)

    @endpoint
    def mutation(self, id: str) -> Call[MutationView]:
        return Call("GET", path("mutations", id), MutationView)

    @endpoint
    def mutate(self, /, skill: str, goal: ChangeGoal, **fields: Json) -> Call[MutationView]:
        """Give `code` to have your own change proved, or a `mutation_prompt`."""
        return Call("POST", path("mutations"), MutationView, {"skill": skill, "goal": goal, **fields})

    @endpoint
    def approve_mutation(self, /, id: str, **fields: Json) -> Call[MutationView]:
        return Call("POST", path("mutations", id, "approve"), MutationView, without_none(fields))

    @endpoint
    def reject_mutation(self, id: str, reason: str | None = None) -> Call[MutationView]:
        return Call("POST", path("mutations", id, "reject"), MutationView, without_none({"reason": reason}))

    @endpoint
    def experiments(self, /, **query: Json) -> Call[Page[Experiment]]:
        return Call("GET", path("experiments"), Page[Experiment], query=query)

    @endpoint
    def experiment(self, id: str) -> Call[Experiment]:
        return Call("GET", path("experiments", id), Experiment)

    @endpoint
    def start_experiment(self, /, skill: str, goal: ChangeGoal, **fields: Json) -> Call[Experiment]:
        return Call("POST", path("experiments"), Experiment, {"skill": skill, "goal": goal, **fields})

    @endpoint
    def cancel_experiment(self, id: str) -> Call[Experiment]:
        return Call("POST", path("experiments", id, "cancel"), Experiment)

    @endpoint
    def variant(self, id: str) -> Call[Variant]:
        return Call("GET", path("variants", id), Variant)

    @endpoint
    def top_variants(self, /, **query: Json) -> Call[Page[Variant]]:
        return Call("GET", path("variants", "top"), Page[Variant], query=query)

    @endpoint
    def create_variant(
        self, workflow_definition: JsonObject, parent_variant_id: str | None = None
    ) -> Call[Variant]:
        body = {"workflow_definition": workflow_definition, "parent_variant_id": parent_variant_id}
        return Call("POST", path("variants"), Variant, {"agent_id": self.agent_id, **body})

    @endpoint
    def record_proxy_signals(self, /, variant_id: str, **signals: Json) -> Call[Variant]:
        return Call("POST", path("variants", variant_id, "proxy-signals"), Variant, signals)

    @endpoint
    def rollouts(self, /, **query: Json) -> Call[Page[Rollout]]:
        return Call("GET", path("rollouts"), Page[Rollout], query=query)

    @endpoint
    def start_rollout(self, /, skill: str, version: str, **fields: Json) -> Call[Rollout]:
        return Call("POST", path("rollouts"), Rollout, {"skill": skill, "version": version, **fields})

    @endpoint
    def send_trajectory(
        self, conversation_id: str, items: Sequence[Json], is_final: bool = False
    ) -> Call[Accepted]:
        """Emery's items, or an Anthropic or OpenAI message list, whole or in pieces."""
        piece = {"conversation_id": conversation_id, "items": items, "is_final": is_final}
        return Call("POST", path("trajectories"), Accepted, {"agent_id": self.agent_id, **piece})

    @endpoint
    def retrieve(self, /, task: str, **fields: Json) -> Call[Retrieved]:
        """The skills, playbooks and cases that help with a task, within `token_budget`."""
        return Call("POST", path("retrieve"), Retrieved, {"task": task, **fields})

    @endpoint
    def cases(self, /, q: str | None = None, **query: Json) -> Call[Page[TaskCase]]:
        return Call("GET", path("cases"), Page[TaskCase], query={"q": q, **query})

    @endpoint
    def playbooks(self, /, q: str | None = None, **query: Json) -> Call[Page[Playbook]]:
        return Call("GET", path("playbooks"), Page[Playbook], query={"q": q, **query})

    @endpoint
    def playbook(self, id: str) -> Call[Playbook]:
        return Call("GET", path("playbooks", id), Playbook)

    @endpoint
    def write_playbook(self, name: str, description: str, content: str) -> Call[Playbook]:
        return Call(
            "POST",
            path("playbooks"),
            Playbook,
            {"name": name, "description": description, "content": content},
        )

    @endpoint
    def report_playbook_outcome(self, id: str, success: bool) -> Call[Playbook]:
        return Call("POST", path("playbooks", id, "outcomes"), Playbook, {"success": success})

    @endpoint
    def retire_playbook(self, id: str) -> Call[Playbook]:
        return Call("POST", path("playbooks", id, "retire"), Playbook)

    @endpoint
    def profile(self) -> Call[Profile]:
        return Call("GET", path("agents", self.agent_id, "profile"), Profile)

    @endpoint
    def edit_profile(self, /, **fields: Json) -> Call[Profile]:
        """Fields are `soul_md`, `agents_md` and the `revision` that you edited."""
        return Call("PUT", path("agents", self.agent_id, "profile"), Profile, fields)

    @endpoint
    def patches(self, /, **query: Json) -> Call[Page[Patch]]:
        return Call("GET", path("patches"), Page[Patch], query=query)

    @endpoint
    def approve_patch(self, id: str) -> Call[Patch]:
        return Call("POST", path("patches", id, "approve"), Patch)

    @endpoint
    def reject_patch(self, id: str, reason: str | None = None) -> Call[Patch]:
        return Call("POST", path("patches", id, "reject"), Patch, without_none({"reason": reason}))

    @endpoint
    def undo_patch(self, id: str) -> Call[Patch]:
        return Call("POST", path("patches", id, "undo"), Patch)

    @endpoint
    def prompts(self) -> Call[Page[Prompt]]:
        return Call("GET", path("prompts"), Page[Prompt])

    @endpoint
    def replace_prompt(self, name: PromptName, text: str | None) -> Call[Prompt]:
        """None brings back the default."""
        return Call("PUT", path("prompts", name), Prompt, {"text": text})

    @endpoint
    def guidance(self, /, **query: Json) -> Call[Guidance]:
        return Call("GET", path("guidance"), Guidance, query=query)

    @endpoint
    def lineage(self, id: str) -> Call[Lineage]:
        return Call("GET", path("lineage", id), Lineage)

    @endpoint
    def audit(self, /, **query: Json) -> Call[Page[Decision]]:
        return Call("GET", path("audit"), Page[Decision], query=query)

    @endpoint
    def usage(self, /, **query: Json) -> Call[Usage]:
        return Call("GET", path("usage"), Usage, query=query)

    @endpoint
    def settings(self) -> Call[TenantSettings]:
        return Call("GET", path("settings"), TenantSettings)

    @endpoint
    def change_settings(self, /, **auto_dev: Json) -> Call[TenantSettings]:
        return Call("PATCH", path("settings"), TenantSettings, {"auto_dev": auto_dev})

    @endpoint
    def connect_git(self, /, repo_url: str, **fields: Json) -> Call[Connected]:
        """Fields are `token` and `branch`."""
        return Call("POST", "/connect-git", Connected, {"repo_url": repo_url, **fields})

    @endpoint
    def execute_step(self, /, **fields: Json) -> Call[StepResult]:
        # The program's id already makes a retry safe.
        return Call(
            "POST", "/execute_step", StepResult, fields, idempotency_key="", timeout=2 * STEP_WAIT_SECONDS
        )

    @endpoint
    def program(self, id: str, client_id: str | None = None) -> Call[Program]:
        return Call("GET", path("program", id).removeprefix("/v1"), Program, query={"client_id": client_id})

    @endpoint
    def start_optimization(self, /, **fields: Json) -> Call[Optimization]:
        return Call("POST", path("optimizations"), Optimization, fields)

    @endpoint
    def optimization(self, id: str) -> Call[Optimization]:
        return Call("GET", path("optimizations", id), Optimization)

    @endpoint
    def cancel_optimization(self, id: str) -> Call[Optimization]:
        return Call("POST", path("optimizations", id, "cancel"), Optimization)

    @endpoint
    def agents(self, /, **query: Json) -> Call[Page[Agent]]:
        return Call("GET", path("agents"), Page[Agent], query=query)

    @endpoint
    def set_maturity(self, agent_id: str, maturity: Maturity) -> Call[Agent]:
        return Call("PUT", path("agents", agent_id), Agent, {"maturity": maturity})

    @endpoint
    def keys(self, /, **query: Json) -> Call[Page[Key]]:
        return Call("GET", path("keys"), Page[Key], query=query)

    @endpoint
    def issue_key(self, name: str, role: Role) -> Call[NewKey]:
        return Call("POST", path("keys"), NewKey, {"name": name, "role": role})

    @endpoint
    def revoke_key(self, id: str) -> Call[Key]:
        return Call("DELETE", path("keys", id), Key)

    @endpoint
    def console_link(self) -> Call[ConsoleLink]:
        return Call("POST", path("console-links"), ConsoleLink)

    @endpoint
    def tenants(self, /, **query: Json) -> Call[Page[Account]]:
        """Needs the operator's admin key."""
        return Call("GET", path("tenants"), Page[Account], query=query)

    @endpoint
    def create_tenant(self, name: str) -> Call[NewTenant]:
        """Needs the operator's admin key."""
        return Call("POST", path("tenants"), NewTenant, {"name": name})
