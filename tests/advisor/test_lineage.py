from emery.advisor.graph import depths
from tests.outcomes import judged_mutation, new_variant, register_double
from tests.reports import SURNAMES, fail_twice, ok, settled_candidates, task, with_intern
from tests.waiting import eventually


def lineage(tenant, name, **query):
    return ok(tenant.get(f"/v1/lineage/{name}", params=query))


def kinds(relatives):
    return [(each["kind"], each["depth"]) for each in relatives]


def test_a_skill_goes_back_to_the_failures_that_it_came_from(stack):
    tenant = with_intern(stack.tenant())
    episodes = fail_twice(tenant, SURNAMES, "Shout the surname")
    (candidate,) = settled_candidates(tenant)
    eventually(lambda: lineage(tenant, candidate["id"])["node"]["status"] == "validated")
    promoted = ok(tenant.post(f"/v1/candidates/{candidate['id']}/approve"))

    skill = lineage(tenant, promoted["skill_name"])
    assert skill["node"]["id"] == promoted["skill_id"]
    assert kinds(skill["ancestors"]) == [("candidate", 1), ("pattern", 2), ("episode", 3), ("episode", 3)]
    assert kinds(skill["descendants"]) == [("version", 1), ("variant", 2)]
    assert len(skill["edges"]) == 6
    assert lineage(tenant, episodes[0]["episode_id"])["descendants"][2]["id"] == promoted["skill_id"]


def test_a_mutation_stands_between_two_versions(stack):
    tenant = stack.tenant()
    skill, mutation = register_double(tenant), judged_mutation(tenant)
    version = ok(tenant.post(f"/v1/mutations/{mutation['id']}/approve"))["version"]
    found = lineage(tenant, mutation["id"])
    assert [each["id"] for each in found["ancestors"]] == ["double@1.0.0", skill["id"]]
    assert [each["id"] for each in found["descendants"]] == [mutation["variant_id"], f"double@{version}"]
    assert [found["node"]["status"], found["descendants"][1]["status"]] == ["approved", "live"]
    assert skill["variant_id"] in [
        each["id"] for each in lineage(tenant, mutation["variant_id"])["ancestors"]
    ]


def test_a_lineage_has_no_siblings_and_a_limit_keeps_the_nearest(stack):
    tenant = stack.tenant()
    chain = [None]
    for _ in range(6):
        chain.append(new_variant(tenant, parent=chain[-1]))
    new_variant(tenant, parent=chain[3])
    found = lineage(tenant, chain[4], limit=2)
    assert [each["id"] for each in found["ancestors"]] == [chain[3], chain[2]]
    assert [each["id"] for each in found["descendants"]] == chain[5:]
    assert (len(found["edges"]), found["truncated"]) == (4, True)
    assert stack.tenant().get(f"/v1/lineage/{chain[4]}").status_code == 404


def test_an_episode_cannot_take_the_place_of_something_with_its_id(stack):
    tenant = stack.tenant()
    variant_id = new_variant(tenant)
    ok(tenant.post("/v1/events/tasks", json=task(episode_id=variant_id)))
    assert lineage(tenant, variant_id)["node"]["kind"] == "variant"
    assert lineage(tenant, f"episode:{variant_id}")["node"]["kind"] == "episode"


def test_a_thousand_diamonds_and_a_cycle_are_each_walked_once():
    steps = [("1000", "0")]
    for level in range(1000):
        for side in "lr":
            steps += [(f"{level}", f"{level}{side}"), (f"{level}{side}", f"{level + 1}")]
    found = depths("0", steps)
    assert (len(found), found["1000"]) == (3000, 2000)
