import pytest

from emery.client.connection import LocalConnection, NotConnectedError, find_connection


@pytest.fixture
def local(tmp_path, monkeypatch):
    monkeypatch.setenv("EMERY_DATA_DIR", str(tmp_path))
    connection = LocalConnection(
        **dict.fromkeys(LocalConnection.model_fields, "local") | {"pids": {}, "metrics": {}}
    )
    (tmp_path / "connection.json").write_text(connection.model_dump_json())
    return connection


def test_the_environment_comes_before_the_local_stack(local, monkeypatch):
    assert find_connection() == local
    monkeypatch.setenv("EMERY_API_KEY", "mine")
    assert find_connection().model_dump() == {"url": "local", "api_key": "mine"}
    monkeypatch.setenv("EMERY_URL", "https://emery.example/")
    assert find_connection().model_dump() == {"url": "https://emery.example", "api_key": "mine"}


def test_the_local_key_is_never_sent_to_another_address(local, monkeypatch):
    monkeypatch.setenv("EMERY_URL", "https://emery.example")
    with pytest.raises(NotConnectedError, match="EMERY_API_KEY"):
        find_connection()


def test_with_no_stack_the_error_says_how_to_start_one(tmp_path):
    with pytest.raises(NotConnectedError, match="emery up"):
        find_connection(tmp_path)
