import secrets
import subprocess
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from emery.embedded.binaries import Package
from tests.deploy.environments import NOT_FOR_RUNNERS, SERVICES, WITH_TABLES, config_of

ROOT = Path(__file__).parents[2]
CHART = ROOT / "helm" / "emery"
HELM = Package("kubernetes-helm", 4, "helm", fits=range(0))
SECRETS = {
    **{f"EMERY_{name}": secrets.token_hex() for name in ("SERVICE_TOKEN", "SECRET_KEY", "ADMIN_KEY")},
    **{f"EMERY_KAFKA_PASSWORD{whose}": secrets.token_hex() for whose in ("", "_RUNNER")},
    **{
        f"EMERY_POSTGRES_{name.upper()}": f"postgresql://emery_{name}:x7@db.example/emery"
        for name in WITH_TABLES
    },
    "ANTHROPIC_API_KEY": "scripted",
}
DOCUMENTED = yaml.safe_load(
    (ROOT / "docs" / "deploy.md").read_text().split("```yaml\n# values.yaml")[1].split("```")[0]
)
LEAST = {
    "image": {"repository": "emery"},
    "kafka": {"brokers": ["kafka:9092"], "tls": {"enabled": False}, "sasl": {"mechanism": ""}},
    "secrets": {"existing": "emery"},
    "tls": {"enabled": False},
}
MOST = {
    "image": {"repository": "emery", "pullSecrets": ["registry"]},
    "kafka": {
        "brokers": ["a:9093", "b:9094"],
        "tls": {"caSecret": "kafka-ca", "clientSecret": "kafka-client"},
        "sasl": {"runnerUsername": "runner"},
    },
    "postgres": {"caSecret": "postgres-ca"},
    "secrets": {"values": SECRETS},
    "tls": {"existingSecret": "tls"},
    "otlpEndpoint": "http://collector:4317",
    "env": {"EMERY_JOB_SLOTS": 2_000_000},
    "ingress": {"enabled": True, "host": "emery.test", "tlsSecret": "public", "className": "nginx"},
    "services": {
        "gateway": {"replicas": 3, "podAnnotations": {"team": "agents"}},
        "sandbox-runner": {
            "runtimeClassName": "kata",
            "nodeSelector": {"pool": "runners"},
            "tolerations": [{"key": "runners", "operator": "Exists"}],
            "env": {"EMERY_SANDBOX_CORES": [0, 1]},
        },
    },
}


class Refused(Exception):
    pass


@pytest.fixture(scope="module", autouse=True)
async def fetched_helm():
    await HELM.fetch()


def helm(values, *arguments):
    command = [HELM.path(), *arguments, CHART, "--namespace=agents", "--values=-"]
    run = subprocess.run(command, input=yaml.dump(values), env={}, capture_output=True, text=True)
    if run.returncode:
        raise Refused(run.stdout + run.stderr)
    return run.stdout


def render(values):
    """Each object by its kind and component."""
    found = yaml.load_all(helm(values, "template", "emery"), yaml.CSafeLoader)
    return {(each["kind"], each["metadata"]["name"].removeprefix("emery-")): each for each in found if each}


def pod(workload):
    return workload["spec"]["template"]["spec"]


def variables(workload, authority):
    """As the kubelet would give them. A path must lie in a mounted Secret, and is swapped for a real file."""
    (container,) = pod(workload)["containers"]
    mounts = {mount["mountPath"] for mount in container["volumeMounts"]}
    files = dict(zip(["tls.crt", "tls.key"], authority.issue("localhost"), strict=True)) | {
        "ca.crt": authority.ca
    }

    def value(entry):
        if "valueFrom" in entry:
            return SECRETS[entry["valueFrom"]["secretKeyRef"]["key"]]
        folder, _, name = entry["value"].rpartition("/")
        return str(files[name]) if folder in mounts else entry["value"]

    return {entry["name"]: value(entry) for entry in container["env"]}


@pytest.fixture(scope="module")
def most():
    return render(MOST)


@pytest.mark.parametrize(("values", "version"), [(LEAST, "1.27"), (DOCUMENTED, "1.33"), (MOST, "1.37")])
def test_the_chart_lints_and_renders_valid_objects_that_the_services_accept(values, version, authority):
    helm(values, "lint", "--strict", f"--kube-version={version}.0")
    objects = render(values)
    for (kind, _), each in objects.items():
        if kind != "Certificate":  # Its schema is cert-manager's.
            kubernetes_validate.validate(each, version, strict=True)
    for service in SERVICES:
        config = config_of(service, variables(objects["Deployment", service], authority))
        assert config.kafka == ",".join(values["kafka"]["brokers"])
        assert config.kafka_tls == bool(config.tls_ca) == bool(config.kafka_sasl) == (values is not LEAST)


def test_each_service_gets_its_own_database_and_names_that_the_certificate_covers(authority):
    objects = render(DOCUMENTED)
    hosts = {f"emery-{name}.agents.svc" for kind, name in objects if kind == "Service" and name != "gateway"}
    assert set(objects["Certificate", "tls"]["spec"]["dnsNames"]) == hosts
    for service in WITH_TABLES:
        config = config_of(service, variables(objects["Deployment", service], authority))
        assert f"//emery_{service}:" in config.postgres.get_secret_value()
        assert {*config.peers.values(), *config.runners} == {f"{host}:8470" for host in hosts}


def test_runners_are_their_own_autoscaled_pool_and_are_told_least(most, authority):
    runners = most["Deployment", "sandbox-runner"]
    given = variables(runners, authority)
    assert not [name for name in given if name.startswith(NOT_FOR_RUNNERS)]
    config = config_of("sandbox-runner", given)
    assert (config.kafka_username, config.sandbox_cores, config.sandbox_slots) == ("runner", [0, 1], 2)
    assert given["EMERY_KAFKA_PASSWORD"] == SECRETS["EMERY_KAFKA_PASSWORD_RUNNER"]
    assert "replicas" not in runners["spec"] and ("HorizontalPodAutoscaler", "sandbox-runner") in most
    assert most["Service", "sandbox-runner"]["spec"]["clusterIP"] == "None"
    assert [name for name in SERVICES if "runtimeClassName" in pod(most["Deployment", name])] == [
        "sandbox-runner"
    ]


def test_policies_let_through_only_the_calls_that_the_services_make(most):
    def others(service, direction, side):
        rules = most["NetworkPolicy", service]["spec"][direction]
        selectors = (peer.get("podSelector") for rule in rules for peer in rule.get(side, []))
        return {each["matchLabels"]["app.kubernetes.io/component"] for each in selectors if each}

    sent = {(caller, called) for caller in SERVICES for called in others(caller, "egress", "to")}
    assert sent == {(caller, called) for called in SERVICES for caller in others(called, "ingress", "from")}
    assert {called for caller, called in sent if caller == "gateway"} == set(SERVICES) - {"gateway"}
    egress = most["NetworkPolicy", "sandbox-runner"]["spec"]["egress"]
    assert {port["port"] for rule in egress for port in rule["ports"]} == {53, 9093, 9094, 4317}


def test_the_migration_needs_nothing_that_the_release_has_yet_to_make(most, authority):
    job = most["Job", "migrate"]
    given = variables(job, authority)
    for service in WITH_TABLES:
        config_of("migrate", given | {"EMERY_POSTGRES": given[f"EMERY_POSTGRES_{service.upper()}"]})
    sources = [entry["valueFrom"] for entry in pod(job)["containers"][0]["env"] if "valueFrom" in entry]
    assert {source["secretKeyRef"]["name"] for source in sources} == {"emery-migrate"}
    assert most["Secret", "migrate"]["metadata"]["annotations"]["helm.sh/hook"] == "pre-install,pre-upgrade"
    assert "tls" not in [volume["name"] for volume in pod(job)["volumes"]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"secrets": {}}, "no default secrets"),
        ({"secrets": {"values": SECRETS | {"EMERY_ADMIN_KEY": ""}}}, "EMERY_ADMIN_KEY is not set"),
        ({"secrets": {"values": SECRETS | {"EMERY_SECRET_KEY": "please-change-me-now"}}}, "placeholder"),
        ({"secrets": {"values": SECRETS | {"EMERY_SERVICE_TOKEN": "x" * 32}}}, "placeholder"),
        (
            {"secrets": {"values": SECRETS | {"EMERY_POSTGRES_FITNESS": "postgresql://me:change-me@db"}}},
            "FITNESS",
        ),
        (MOST | {"secrets": {"values": SECRETS | {"EMERY_KAFKA_PASSWORD": "changeme"}}}, "placeholder"),
        ({"env": {"ANTHROPIC_API_KEY": "scripted"}}, "Put it under secrets"),
        ({"tls": {}}, "tls.existingSecret or tls.issuerRef"),
        ({"kafka": {}}, "brokers"),
        ({"services": {"gateway": {"replica": 3}}}, "replica"),
    ],
)
def test_unsafe_or_mistyped_values_are_refused(change, cause):
    with pytest.raises(Refused, match=cause):
        render(LEAST | change)
