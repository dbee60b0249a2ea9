import re
import secrets
from importlib import import_module
from pathlib import Path

import pytest
import typer
from cryptography.fernet import InvalidToken
from pydantic import BaseModel

from emery.cli.failures import needs_settings
from emery.runtime.cipher import Cipher
from emery.runtime.config_check import check_feature_settings, settings_classes
from tests.deploy.environments import SERVICES, config_of

ROOT = Path(__file__).parents[2]
GOOD = {
    "EMERY_KAFKA": "kafka:9092",
    "EMERY_POSTGRES": "postgresql://db/emery",
    **{f"EMERY_{name}": secrets.token_hex() for name in ("SERVICE_TOKEN", "SECRET_KEY", "ADMIN_KEY")},
}


@pytest.fixture(scope="module", autouse=True)
def _every_service_is_imported():
    for service in SERVICES:
        import_module(f"emery.{service.replace('-', '_')}.main")


@pytest.fixture
def refusal(capsys):
    def refused(read, *arguments):
        with pytest.raises(typer.Exit), needs_settings():
            read(*arguments)
        return capsys.readouterr().err

    return refused


def variables_of(model, prefix):
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from variables_of(type(field.default), f"{prefix}{name}__")
        else:
            yield field.validation_alias or (prefix + name).upper(), field


def test_the_manual_lists_every_variable_with_its_default_and_no_other():
    page = (ROOT / "docs" / "configuration.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)` \|([^|]*)\|", page, re.MULTILINE))
    fields = dict(
        pair for each in settings_classes() for pair in variables_of(each, each.model_config["env_prefix"])
    )
    sources = "".join(
        path.read_text() for root in ("libs", "services") for path in (ROOT / root).rglob("*.py")
    )
    read_directly = set(
        re.findall(r"""(?:_setting\(|environ\.get\(|environ\[|getenv\(|envvar=)"(EMERY_\w+)""", sources)
    )
    assert {name for name in listed if name.startswith(("EMERY_", "ANTHROPIC_"))} == {*fields, *read_directly}
    for name, field in fields.items():
        if type(field.default) in (int, float):
            assert float(listed[name]) == field.default, name


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("EMERY_KAFKA", "", ": is not set"),
        ("EMERY_KAFKA", "kafka://broker", ": must be host:port"),
        ("EMERY_PEERS", "memento=here", ": must be JSON"),
        ("EMERY_PARTITIONS", "0", ": Input should be greater than 0"),
        ("EMERY_KAFKA_SASL", "PLAIN", " needs EMERY_KAFKA_USERNAME and EMERY_KAFKA_PASSWORD"),
        ("EMERY_KAFKA_CA", "/nowhere/ca.crt", ": Path does not point to a file"),
        ("EMERY_TLS_CA", __file__, f": {__file__} holds no readable PEM certificate"),
    ],
)
def test_a_bad_setting_is_named(refusal, name, value, fault):
    assert name + fault in refusal(config_of, "gateway", GOOD | {name: value})


def test_a_key_that_does_not_fit_its_certificate_is_named(refusal, authority):
    files = authority.for_services() | {"tls_key": authority.issue("other")[1]}
    variables = {f"EMERY_{name.upper()}": str(path) for name, path in files.items()}
    assert "EMERY_TLS_KEY isn't" in refusal(config_of, "gateway", GOOD | variables)


@pytest.mark.parametrize(
    "name",
    ["EMERY_PLAYBOOK_CONFIRMATION", "EMERY_PROOF__MAX_PAIRS", "EMERY_MODEL_TIMEOUT", "EMERY_LOG_LEVEL"],
)
def test_a_bad_setting_of_a_feature_is_found_at_the_start(refusal, monkeypatch, name):
    monkeypatch.setenv(name, "lots")
    assert f"{name}: Input should be" in refusal(check_feature_settings)


@pytest.mark.parametrize("name", ["EMERY_SERVICE_TOKEN", "EMERY_SECRET_KEY", "EMERY_ADMIN_KEY"])
def test_a_guessable_secret_is_refused_and_not_printed(refusal, name):
    for value in ["hunter2", "please-change-me-now", "x" * 32, "<paste a token here>", f"{GOOD[name]},"]:
        message = refusal(config_of, "gateway", GOOD | {name: value})
        assert f"{name}: is" in message and value not in message


def test_every_listed_secret_key_decrypts_and_the_first_encrypts():
    def cipher(*keys):
        return Cipher(config_of("memento", GOOD | {"EMERY_SECRET_KEY": ",".join(keys)}))

    old, new = secrets.token_hex(), secrets.token_hex()
    assert cipher(new, old).decrypt(cipher(old).encrypt("before")) == "before"
    assert cipher(old).decrypt(cipher(old, new).encrypt("between")) == "between"
    assert cipher(new).decrypt(cipher(new, old).encrypt("after")) == "after"
    with pytest.raises(InvalidToken, match="EMERY_SECRET_KEY"):
        cipher(new).decrypt(cipher(old).encrypt("before"))
