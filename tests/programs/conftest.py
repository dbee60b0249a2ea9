import uuid

import pytest

from tests.programs.repos import Client, make_repo


@pytest.fixture
def tenant(model_stack):
    return model_stack.tenant()


@pytest.fixture
def repo(tmp_path):
    return make_repo(tmp_path / "repo")


@pytest.fixture
def client(tenant, repo):
    return Client(tenant, repo.as_uri())


@pytest.fixture
def scripted(model_server):
    """Scripts the model, and gives the words that a request must hold to get that script."""

    def script(*replies):
        marker = f"Marker {uuid.uuid4().hex}"
        model_server.script(marker, *replies)
        return marker

    return script
