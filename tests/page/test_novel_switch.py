import csv

from playwright.sync_api import expect

from densketch import Client
from tests.page.streams import ODD_COLUMN, SHOP_COLUMNS


def test_the_switch_makes_the_preview_and_the_download_novel(page, shop):
    page.goto(shop.url)
    with page.expect_response(
        lambda r: r.url.endswith("/sample") and r.request.post_data_json["novel"]
    ) as preview:
        page.get_by_label("Kind", exact=True).select_option("Novel")
    assert preview.value.ok
    expect(page.locator("#samples")).to_contain_text("no rare record stands alone")
    page.get_by_label("Rows").select_option("1,000")
    with page.expect_request("**/sample.csv") as asked, page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert asked.value.post_data_json["novel"]
    assert len(list(csv.reader(download.value.path().read_text().splitlines()))) == 1001


def test_the_client_gets_scores_causes_and_novel_rows(shop):
    points = [[20, 40, 50, 200, "phone"], [20, 400, 50, 200, "phone"]]
    with Client(shop.services.kafka, shop.services.topic, timeout=120) as client:
        usual, too_old = client.anomaly_score(points)
        causes = client.anomaly_causes(points)
        rows = client.sample(20, novel=True, segment="eu", where={ODD_COLUMN: "watch"}).rows
    assert usual < 1 < 3 < too_old
    assert SHOP_COLUMNS[causes[1].argmax()] == "age"
    assert rows[:, 4].tolist() == ["watch"] * 20


def test_under_novel_only_the_page_shows_samples_and_no_charts(page, shop):
    guarded = shop.services.snapshotter("--novel-only")
    try:
        guarded.wait_until(guarded.is_ready, "readiness", 120)
        page.goto(guarded.url)
        expect(page.locator("#samples tbody tr")).to_have_count(6)
        expect(page.locator("main")).to_contain_text("serves novel rows only")
        expect(page.locator(".card")).to_have_count(0)
        assert guarded.get("/api/sketch").status == 403
    finally:
        guarded.stop()
