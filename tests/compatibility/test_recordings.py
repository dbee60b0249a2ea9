"""Every later release must take what an earlier one wrote. If one of these fails, fix the code, not the recording."""

import json
import secrets
from contextlib import AsyncExitStack
from dataclasses import dataclass
from importlib import import_module
from types import SimpleNamespace

import httpx
import pytest

from emery.gateway.app import create_app
from emery.gateway.callers import Backend
from emery.gateway.keyring import Keyring
from emery.gateway.stream import Streams
from emery.reflection.episodes import FAILURES
from emery.rpc.operation import reply_type
from emery.runtime.config import ServiceConfig
from emery.runtime.dead_letters import list_dead_letters
from emery.runtime.log import Log
from emery.runtime.operations import Operations
from emery.runtime.records import EVENTS, Message, parse
from emery.runtime.replay import rebuild
from emery.runtime.store import Store
from tests.compatibility.recording import RECORDINGS, Recording, fact_types, migration_checksums
from tests.outcomes import post_signed
from tests.reports import ok

STATEFUL = ["gateway", "reflection", "memento", "evolver", "fitness", "advisor"]
RECORDED = {folder.name: Recording.load(folder) for folder in sorted(RECORDINGS.iterdir())}

each_release = pytest.mark.parametrize("release", RECORDED)


@dataclass
class InProcessPeers:
    """The services' own handlers, with no job running that could change what they answer."""

    services: dict

    async def ask(self, operation, sender, deadline=None):
        reply = await self.services[operation.service].answer(operation, sender, after=0)
        return reply_type(type(operation)).model_validate_json(reply)


def as_recorded(answer, recorded):
    """The answer without the fields that have been added since."""
    if isinstance(answer, dict) and isinstance(recorded, dict):
        return {
            name: as_recorded(value, recorded[name]) for name, value in answer.items() if name in recorded
        }
    if isinstance(answer, list) and isinstance(recorded, list) and len(answer) == len(recorded):
        return list(map(as_recorded, answer, recorded))
    return answer


async def restore(log, records):
    await log.ensure_topic(FAILURES, {})
    await log.publish(
        [Message(EVENTS, each["key"], each["value"].encode(), each["headers"]) for each in records]
    )
    ends = {each["partition"]: each["offset"] + 1 for each in records}
    assert await log.ends(ends) == ends, "a tenant keeps its partition"


def test_every_type_of_event_has_been_recorded():
    recorded = set().union(*(recording.types for recording in RECORDED.values()))
    assert recorded == fact_types().keys(), "Add the new type to tour.py, and run `make recording`."


@each_release
def test_every_record_parses_and_loses_no_field(release):
    facts = fact_types()
    for record in RECORDED[release].records:
        written = json.loads(record["value"])
        read = parse(record["value"].encode(), facts[written["type"]])
        assert as_recorded(read.model_dump(mode="json"), written) == written


@each_release
def test_a_released_migration_never_changes(release):
    released = RECORDED[release].release["migrations"]
    assert {name: migration_checksums().get(name) for name in released} == released


@each_release
async def test_the_services_replay_every_record_and_answer_as_they_did(release, servers, caplog):
    recording = RECORDED[release]

    def config(service):
        return ServiceConfig(
            port=0,
            service_token=secrets.token_hex(),
            secret_key=recording.release["secret_key"],
            kafka=servers.kafka,
            postgres=servers.role(service),
            topic_prefix=f"recorded-{release}",
            kafka_timeout=60,
        )

    async with AsyncExitStack() as opened:
        log = await opened.enter_async_context(Log.open(config("gateway")))
        await restore(log, recording.records)
        services = {}
        for name in STATEFUL:
            service = import_module(f"emery.{name}.main").SERVICE
            store = await opened.enter_async_context(Store.open(service, config(name)))
            await rebuild(store)
            services[name] = Operations(store, SimpleNamespace(model=None))
        assert "Passed over" not in caplog.text
        assert await list_dead_letters(log) == []

        store = services["gateway"].store
        backend = Backend(
            store, InProcessPeers(services), Keyring(store.database), Streams(log), store.config.service_token
        )
        headers = {"Authorization": f"Bearer {recording.release['api_key']}"}
        transport = httpx.ASGITransport(create_app(backend))
        async with httpx.AsyncClient(transport=transport, base_url="http://emery", headers=headers) as tenant:
            for path, body in ((each["path"], each["body"]) for each in recording.answers):
                assert as_recorded(ok(await tenant.get(path)), body) == body, path
            tenant.id, tenant.webhook_secret = recording.release["id"], recording.release["webhook_secret"]
            ok(await post_signed(tenant, {"variant_id": "any", "signals": {"email_bounce": True}}))
