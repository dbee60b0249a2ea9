import os
import re
import shutil

import pytest
from playwright.async_api import async_playwright, expect

from tests.evolver import shop
from tests.evolver.tools import mutate
from tests.reports import SURNAMES, fail_twice, ok, settled_candidates, with_intern

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>"
PAGES = [
    "review",
    "patterns",
    "skills",
    "playbooks",
    "experiments",
    "rollouts",
    "lineage",
    "audit",
    "settings",
]
OFF_BY_ONE = f"def total(n: int) -> int:\n    # {MARKUP}\n    return sum(range(n))\n"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
async def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("Chromium isn't on the PATH.")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
async def page(browser):
    """Fails the test on any complaint in the browser's console, such as a breach of the security policy."""
    page, complaints = await browser.new_page(), []
    page.set_default_timeout(90_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    yield page
    await page.close()
    assert complaints == []


async def assert_markup_is_text(page):
    await expect(page.locator("main")).to_contain_text(MARKUP)
    assert await page.locator("main img, main script").count() == 0


async def test_a_reviewer_signs_in_approves_by_keyboard_and_opens_the_lineage(stack, page):
    tenant = with_intern(stack.tenant())
    fail_twice(tenant, SURNAMES, f"Find the surname {MARKUP}", error_trace=f"ValueError: {MARKUP}")
    (candidate,) = settled_candidates(tenant)

    await page.goto(stack.url)
    await page.get_by_label("API key").fill(tenant.api_key)
    await page.keyboard.press("Enter")
    await page.get_by_role("link", name=candidate["skill_name"]).click()
    await expect(page.get_by_role("region", name="Verdict")).to_contain_text("Proven")
    await assert_markup_is_text(page)
    await page.get_by_role("button", name="Approve").press("Enter")
    await expect(page.locator("main")).to_contain_text("It is live")
    assert ok(tenant.get(f"/v1/candidates/{candidate['id']}"))["validation_status"] == "promoted"

    await page.locator("main").get_by_role("link", name="Lineage").click()
    await page.locator(".tree a", has_text="pattern").click()
    await expect(page.locator(".tree [aria-current]")).to_contain_text("pattern")
    await assert_markup_is_text(page)


async def test_an_experiment_is_followed_to_its_diff_and_the_new_version_is_rolled_back(stack, page):
    tenant = stack.tenant()
    cases = [{"input": {"n": n}, "expected": n * (n + 1) // 2} for n in range(1, 7)]
    ok(
        tenant.post(
            "/v1/skills", json={"name": "total", "code": OFF_BY_ONE, "entry_point": "total", "cases": cases}
        )
    )

    await page.goto(ok(tenant.post("/v1/console-links"))["url"])
    await page.goto(f"{stack.url}/console/skills/total")
    await page.get_by_label("Goal").select_option("repair")
    await page.get_by_role("button", name="Start an experiment").click()
    await expect(page.locator("h1")).to_contain_text("completed")
    await expect(page.locator(".chart circle.proven")).not_to_have_count(0)
    await page.get_by_role("link", name="Review the best change").click()
    await expect(page.locator("tr.removed")).to_contain_text("sum(range(n))")
    await assert_markup_is_text(page)

    await page.get_by_role("button", name="Approve").click()
    await page.get_by_role("link", name="version 1.1.0").click()
    await page.get_by_role("button", name="Make 1.0.0 live").click()
    await expect(page.get_by_role("button", name="Make 1.1.0 live")).to_be_visible()
    assert ok(tenant.get("/v1/skills/total"))["version"] == "1.0.0"


async def test_evidence_tells_of_the_call_the_tests_the_unreached_lines_and_the_notes(stack, page, tmp_path):
    tenant = stack.tenant()
    shop.register(tenant, shop.make(tmp_path))
    ok(tenant.post("/v1/skills/cart/accepted", json={"when": "discount < 0", "because": MARKUP}))
    await page.goto(ok(tenant.post("/v1/console-links"))["url"])

    async def review(guard):
        mutation = mutate(tenant, shop.with_guard(guard), skill="cart")
        await page.goto(f"{stack.url}/console/review/{mutation['id']}")

    await review(f"if discount == 7: return {MARKUP!r}")
    told = page.get_by_role("region", name="call, before, now")
    await expect(told).to_contain_text(re.compile(r"Cart\(.*total\(.*returns.*returns .<img", re.S))
    await assert_markup_is_text(page)

    await review(f"if 'PYTEST_CURRENT_TEST' in __import__('os').environ: raise ValueError({MARKUP!r})")
    await expect(page.get_by_role("region", name="test, now")).to_contain_text(MARKUP)

    await review(f"if discount < 0: return 0\n        if len(__name__) > 99: return {MARKUP!r}")
    await expect(page.get_by_role("region", name="place, line")).to_contain_text("src/shop/cart.py:")
    await expect(page.get_by_role("list", name="Notes")).to_contain_text(MARKUP)
    await expect(page.get_by_role("region", name="Verdict")).to_contain_text("tests still pass")
    await assert_markup_is_text(page)

    await page.goto(f"{stack.url}/console/skills/cart")
    await expect(page.locator("main")).to_contain_text("src/shop/cart.py:Cart.total")
    await assert_markup_is_text(page)


async def test_empty_pages_say_what_to_do_and_fit_a_phone(stack, page):
    tenant = stack.tenant()
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.goto(ok(tenant.post("/v1/console-links"))["url"])
    for name in ["overview", *PAGES]:
        await page.get_by_role("navigation").get_by_role("link", name=name).click()
        await expect(page.locator("nav [aria-current]")).to_have_text(name.capitalize())
        if name != "audit":  # It starts with the tenant's first key.
            await expect(page.locator(".empty p").first).to_be_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360, name

    await page.get_by_label("Promote with no reviewer").check()
    await page.get_by_role("button", name="Save").click()
    await expect(page.get_by_role("status")).to_have_text("Saved.")
    assert ok(tenant.get("/v1/settings"))["auto_dev"]["auto_promote"] is True


def test_a_session_needs_its_csrf_token_has_its_keys_role_and_ends_with_the_key(stack):
    tenant = stack.tenant()

    def session(role):
        key = ok(tenant.post("/v1/keys", json={"role": role}))
        visitor = stack.client()
        home = visitor.post("/console/sign-in", data={"key": key["api_key"]}, follow_redirects=True)
        assert "default-src 'none'" in home.headers["content-security-policy"]
        assert "httponly" in home.history[0].headers["set-cookie"].lower()
        return visitor, re.search(r'name="csrf_token" value="(.+?)"', home.text)[1], key["id"]

    (admin, token, key_id), (agent, agents_token, _) = session("admin"), session("report")
    form = {"id": "a", "maturity": "intern"}
    assert admin.post("/console/agents", data=form).status_code == 403
    assert admin.post("/console/agents", data=form | {"csrf_token": agents_token}).status_code == 403
    assert agent.post("/console/agents", data=form | {"csrf_token": agents_token}).status_code == 403
    assert admin.post("/console/agents", data=form | {"csrf_token": token}).status_code == 303
    assert admin.get("/v1/settings").status_code == 401

    ok(tenant.delete(f"/v1/keys/{key_id}"))
    assert admin.post("/console/agents", data=form | {"csrf_token": token}).status_code == 401
