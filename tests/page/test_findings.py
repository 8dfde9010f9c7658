import json
import shlex

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.servers.services import run_densketch


def test_an_incident_from_its_finding_to_its_acceptance(page, sensors):
    page.goto(sensors.url)
    headline = page.locator("#verdict h2")
    expect(headline).to_have_text("Unusual: level")
    expect(page.locator("#findings")).to_contain_text("level: 100% missing, usually 0%")
    command = page.locator("#findings .command").inner_text()
    expect(page.locator(".card .pill")).to_have_text("drifted · 100% missing")
    expect(page.get_by_label("Volume: 2 of 31 windows are unusual")).to_be_visible()
    expect(page.get_by_label("Missing values of level: at most 100%")).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    found = Axe().run(page, options={"preload": False})
    assert not found.violations_count, found.generate_report()

    page.get_by_label("Follow").select_option("heat")
    page.get_by_label("Median and band of heat").hover()
    expect(page.locator("#tooltip")).to_contain_text("8 in 10 from 4")

    page.get_by_label("From", exact=True).fill("2023-11-14T22:39")
    page.get_by_label("To", exact=True).fill("2023-11-14T22:43")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#shown")).to_contain_text("1,200 records")
    expect(page.get_by_label("Volume: 1 of 4 windows are unusual")).to_be_visible()
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.locator("#shown")).to_be_empty()
    expect(headline).to_have_text("Unusual: silence")
    page.get_by_role("button", name="Back to the latest").click()
    expect(headline).to_have_text("Unusual: level")

    services = sensors.services
    stream = ["--kafka", services.kafka, "--topic", services.topic]
    records = run_densketch(*shlex.split(command)[1:], "--kafka", services.kafka).stdout.splitlines()
    assert [json.loads(line)["record"]["level"] for line in records] == [None] * 20
    assert run_densketch("drift", "--fail-on-unusual", *stream).returncode == 3
    assert "level: 100% missing" in run_densketch("accept", "--redis", services.redis_url, *stream).stdout
    sensors.snapshotter.wait_for_metric("densketch_unusual", 0)
    expect(headline).to_have_text("Nothing unusual")
