from pydantic import Field, PositiveFloat, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class ModelSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="EMERY_MODEL_", env_ignore_empty=True, validate_by_name=True)

    api_key: SecretStr | None = Field(None, validation_alias="ANTHROPIC_API_KEY")
    base_url: str = Field("https://api.anthropic.com", validation_alias="ANTHROPIC_BASE_URL")
    name: str = Field("claude-sonnet-5-5", validation_alias="EMERY_MODEL")
    max_tokens: PositiveInt = 8192
    """The longest reply. A caller may ask for less."""
    timeout: PositiveFloat = 300
    """Seconds until one request counts as stalled."""
    deadline: PositiveFloat = 600
    """Seconds for a call, with all of its retries."""
