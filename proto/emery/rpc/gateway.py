from datetime import datetime
from typing import Annotated, ClassVar

from pydantic import Field

from emery.events.tenants import Allowance, AutoDev, Caps, Maturity, Role
from emery.events.values import Exact, Id, Sent, Value
from emery.rpc.operation import Command, Page, Paged, Query


class _ToGateway:
    service: ClassVar[str] = "gateway"


class Accepted(Value):
    accepted: int


class ConsoleLink(Value):
    url: str


class NewTenant(Value):
    id: str
    name: str
    api_key: str
    webhook_secret: str


class CreateTenant(_ToGateway, Command[NewTenant]):
    name: Id


class Account(Value):
    id: str
    name: str
    created_at: datetime


class ListTenants(_ToGateway, Query[Page[Account]], Paged):
    pass


class TenantLimits(Value):
    caps: Caps = Caps()
    allowance: Allowance = Allowance()


class GetLimits(_ToGateway, Query[TenantLimits]):
    pass


class SetLimits(_ToGateway, Command[TenantLimits], TenantLimits, Exact):
    """Caps and an allowance, as the operator sets them."""


class Key(Value):
    id: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None = None


class NewKey(Key):
    api_key: Annotated[str, Field(description="Shown once. Emery keeps only its hash.")]


class IssueKey(_ToGateway, Command[NewKey]):
    name: Id = "key"
    role: Role


class ListKeys(_ToGateway, Query[Page[Key]], Paged):
    pass


class RevokeKey(_ToGateway, Command[Key]):
    id: Id


class WebhookSecret(Value):
    webhook_secret: str
    path: str
    """Where webhooks signed with it are posted."""


class RotateWebhookSecret(_ToGateway, Command[WebhookSecret], Exact):
    overlap_seconds: Annotated[float, Field(strict=True, ge=0, le=30 * 86400)] = 86400
    """How long earlier secrets go on working."""


class TenantSettings(Value):
    auto_dev: AutoDev


class AutoDevChanges(AutoDev, Sent, Exact):
    """Fields that are left out keep their values."""


class GetSettings(_ToGateway, Query[TenantSettings]):
    pass


class ChangeSettings(_ToGateway, Command[TenantSettings], Exact):
    auto_dev: AutoDevChanges = AutoDevChanges()


class Agent(Value):
    id: str
    maturity: Maturity = "student"
    successful_tasks: int = 0
    promoted_changes: int = 0
    created_at: datetime


class GetAgent(_ToGateway, Query[Agent]):
    id: Id


class ListAgents(_ToGateway, Query[Page[Agent]], Paged):
    pass


class SetMaturity(_ToGateway, Command[Agent]):
    id: Id
    maturity: Maturity
