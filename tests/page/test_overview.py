"""One process with several streams, in every state, and the page that lists them."""

import json

from playwright.sync_api import expect

from densketch import Client
from tests.servers import topics

WINDOW_MS = 600_000


def records(windows, last_price=0):
    for number in range(windows * 60):
        window = number // 60
        price = number * 7 % 20 + 0.5 + (last_price if window >= windows - 3 else 0)
        yield {"at": 1_700_000_400_000 + number * WINDOW_MS // 60, "price": price, "items": number % 3}


def test_each_stream_goes_its_own_way_and_the_unusual_one_comes_first(page, services, real_kafka, tmp_path):
    calm, wrong, quiet, odd = (f"{services.topic}{end}" for end in ("", ".b-wrong", ".c-quiet", ".z-odd"))
    for topic in (wrong, quiet):
        topics.create_topic(real_kafka, topic, 1)
    topics.produce(real_kafka, calm, records(20))
    config = tmp_path / "densketch.toml"
    config.write_text(f'[topics."{wrong}"]\nwindow = "soon"\n[topics."{odd}"]\ntime_field = "at"')
    pattern = ("--topic-pattern", f"{calm}[.].*", "--dead-letter-topic", f"{calm}.bad")
    service = services.run("--redis", services.redis_url, "--config", str(config), "--token", "t", *pattern)
    service.wait_for_metric("densketch_n", 1200, stream=calm)
    topics.produce(real_kafka, topics.create_topic(real_kafka, odd, 1), records(60, last_price=500))
    service.wait_for_metric("densketch_unusual", 1, stream=odd)

    assert service.is_ready()
    assert [service.get(path).status for path in ("/api/streams", "/streams/none/api/stats")] == [401, 401]
    assert f'stream="{odd}" partition=0' in service.log()
    with Client(real_kafka, odd) as client:
        assert client.stats().n == 3600

    page.goto(service.url)
    page.get_by_label("Token").fill("t")
    page.get_by_role("button", name="Unlock").click()
    expect(page.locator("td:first-child")).to_have_text([odd, wrong, calm, quiet])
    expect(page.locator(".pill").nth(0)).to_have_text("Unusual")
    expect(page.locator("tbody tr").nth(0)).to_contain_text("price")
    expect(page.locator("tbody tr").nth(1)).to_contain_text("'soon' is not a duration")
    expect(page.locator(".pill").nth(3)).to_have_text("Warming up")
    page.get_by_role("link", name=odd).click()
    expect(page.locator("header .stream")).to_have_text(odd)
    page.get_by_role("link", name="All streams").click()
    expect(page.get_by_role("heading", name="4 streams, 1 unusual")).to_be_visible()

    def ask(path):
        reply = page.request.get(service.url + path, headers={"authorization": "Bearer t"})
        return reply.status, json.loads(reply.text()).get("n")

    paths = (f"/streams/{calm}/api/stats", "/streams/none/api/stats", "/api/stats")
    assert list(map(ask, paths)) == [(200, 1200), (404, None), (400, None)]
    assert service.stop() == 0
