import re

from playwright.sync_api import expect

from tests.servers.ports import free_port
from tests.servers.topics import produce

TOKEN = "sésame ouvre-toi"


def test_784_columns_can_be_paged_searched_and_ordered(page, abandoned_images):
    page.goto(abandoned_images.url)
    expect(page.locator("#verdict h2")).to_have_text("Drift in x700")
    names = page.locator(".card h3")
    expect(names).to_have_text(["x700", *(f"x{index}" for index in range(11))])
    page.get_by_label("Order").select_option("As in the stream")
    expect(names.first).to_have_text("x0")
    page.get_by_role("button", name="Next").click()
    expect(page.locator(".pager")).to_contain_text("13 to 24 of 784")
    page.get_by_label("Order").select_option("Moved most first")
    expect(names.first).to_have_text("x700")
    page.get_by_label("Find").press_sequentially("X783")
    expect(names).to_have_text(["x783"])
    page.keyboard.press("9")
    expect(page.locator("#columns")).to_contain_text("No column has that in its name")


def test_every_state_before_the_first_picture_and_a_lost_connection_explain_themselves(page, services):
    snapshotter = services.snapshotter(env={"DENSKETCH_TOKEN": TOKEN}).wait_ready()
    page.clock.install()
    page.goto(snapshotter.url)
    waiting = page.locator("#waiting")
    expect(waiting).to_contain_text("This page needs a token")
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(waiting).to_contain_text("refused that token")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(waiting).to_contain_text("Waiting for a consumer")
    assert "same" not in page.url

    services.consumer("--warmup-records=100", "--window=0")
    expect(waiting).to_contain_text("The stream is empty")
    produce(services.kafka, services.topic, [{"size": index / 7} for index in range(30)])
    expect(waiting).to_contain_text(re.compile("Warming up.*30 of 100 records seen"))
    produce(services.kafka, services.topic, [*({"size": index / 7} for index in range(100)), *[b"{"] * 20])
    expect(page.locator("#shown")).to_have_text("130 records, all time")
    expect(page.locator("#notices")).to_contain_text(re.compile("being rejected.*malformed"))
    expect(page.locator("#verdict")).to_contain_text(re.compile("Nothing to compare.*reference set"))
    expect(page.locator("#drift")).to_contain_text("keeps no windows")
    expect(page.locator("#joint")).to_contain_text("only one column")

    snapshotter.kill()
    expect(page.locator("#notices")).to_contain_text("The connection is lost")
    expect(page.locator(".card")).to_have_count(1)
    snapshotter.launch()
    produce(services.kafka, services.topic, [{"size": 1}])
    expect(page.locator("#shown")).to_have_text("131 records, all time")
    expect(page.locator("#condition")).to_have_text("Live")

    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#condition")).to_have_text("Paused")
    produce(services.kafka, services.topic, [{"size": 2}])
    snapshotter.wait_for_metric("densketch_n", 132)
    page.clock.run_for(60_000)
    expect(page.locator("#tiles .figure").first).to_have_text("131")
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#shown")).to_have_text("132 records, all time")


def test_an_unreachable_redis_and_a_locked_page_explain_themselves(page, services):
    snapshotter = services.snapshotter("--redis", f"redis://127.0.0.1:{free_port()}")
    snapshotter.wait_until(lambda: snapshotter.get("/").status == 200, "the page")
    page.goto(snapshotter.url)
    expect(page.locator("#waiting")).to_contain_text(re.compile("cannot be read.*Redis"))
    # Chromium itself resolves this name to loopback, but the snapshotter does not know it.
    other = page.context.new_page()
    other.goto(f"http://another.localhost:{snapshotter.port}")
    expect(other.locator("#waiting")).to_contain_text(re.compile("locked.*--token"))


def test_stale_data_says_so_and_is_still_shown(page, abandoned_images):
    page.goto(abandoned_images.url)
    expect(page.locator("#notices")).to_contain_text(re.compile("4 of 4 shards are stale.*consumers"))
    expect(page.locator("#condition")).to_have_text("Stale")
    expect(page.locator("#shards .pill")).to_have_text(["stale"] * 4)
    expect(page.locator("#tiles .figure").first).to_have_text("2,400")
