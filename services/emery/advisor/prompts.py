"""Lets a tenant read and replace the prompts."""

from emery.events.experience import PromptName, PromptReplaced
from emery.llm.prompts import PROMPTS
from emery.rpc.experience import ListPrompts, Prompt, ReplacePrompt
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.study import own_prompt
from emery.runtime.transaction import Tx

prompt_editing = Feature()


@prompt_editing.handle(ListPrompts)
async def list_prompts(tx: Tx, _: ListPrompts) -> Page[Prompt]:
    return Page(items=[await _prompt(tx, name) for name in PROMPTS])


@prompt_editing.handle(ReplacePrompt)
async def replace_prompt(tx: Tx, command: ReplacePrompt) -> Prompt:
    await tx.emit(PromptReplaced(**dict(command)))
    await tx.audit(
        command.name, "settings", "success", f"The prompt was {'replaced' if command.text else 'reset'}."
    )
    return await _prompt(tx, command.name)


async def _prompt(tx: Tx, name: PromptName) -> Prompt:
    own = await own_prompt(tx, name)
    return Prompt(name=name, text=own or PROMPTS[name], is_default=not own)
