from uuid import uuid4

import pytest

from emery.llm.model import Model
from emery.llm.settings import ModelSettings


@pytest.fixture
def marker():
    return f"marker-{uuid4().hex}"


@pytest.fixture
async def scripted(model_server, marker):
    """Makes a model that gives these replies to prompts that hold the marker."""
    models = []

    def make(*replies, **settings):
        model_server.script(marker, *replies)
        models.append(Model(ModelSettings(**{"api_key": "key", "base_url": model_server.url, **settings})))
        return models[-1]

    yield make
    for model in models:
        await model.aclose()
