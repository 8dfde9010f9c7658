import csv
import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.page.streams import DEVICES, ODD_COLUMN, ODD_SEGMENT, SHOP_COLUMNS, WINDOW_RECORDS, send_window

# Where the cells of a heat map are, with the darker ones counting for more.
CELLS = """svg => [...svg.querySelectorAll('.cells')].flatMap((path, shade) =>
    [...path.getAttribute('d').matchAll(/M(\\d+) (\\d+)/g)].map(([, x, y]) => [+x, +y, shade ** 2]))"""


@pytest.fixture
def page(page, shop):
    page.goto(shop.url)
    expect(page.locator(".card")).to_have_count(len(SHOP_COLUMNS))
    return page


def card(page, column):
    return page.locator(".card").filter(has=page.get_by_role("heading", name=column, exact=True))


def slope(heat_map):
    x, y, weights = np.array(heat_map.locator("svg").evaluate(CELLS)).T
    return np.cov(x, y, aweights=weights)[0, 1]


def test_it_opens_on_the_flipped_correlation_that_no_one_column_shows(page):
    expect(page.locator("#verdict h2")).to_have_text("Drift in how load and delay go together")
    expect(page.locator("#shown")).to_contain_text("22:19 to 22:20, against 12,000 of the reference")
    expect(page.locator(".card .pill")).to_have_count(0)
    expect(page.locator(".x-title").first).to_have_text("load")
    reference, current = page.locator(".heat-map").all()
    expect(reference.locator("figcaption")).to_have_text("The reference")
    assert slope(reference) > 0 > slope(current)
    expect(page.get_by_label("Columns together: 2 of 6 windows drifted")).to_be_visible()
    expect(page.get_by_label("Columns one by one: 1 of 6 windows drifted")).to_be_visible()


def test_it_shows_the_streams_figures_and_each_shard(page, shop):
    n, ratio = (shop.snapshotter.metric(f"densketch_{name}") for name in ("n", "capture_ratio"))
    figures = page.locator("#tiles .figure")
    expect(figures).to_have_text([f"{n:,.0f}", re.compile(r"\d"), re.compile("%"), "0"])
    assert float(figures.nth(2).inner_text().strip(">%")) == pytest.approx(100 * ratio, abs=0.1)
    rows = [row.locator("td").all_inner_texts() for row in page.locator("#shards tbody tr").all()]
    assert [(row[0], row[2], row[4]) for row in rows] == [(str(number), "0", "fresh") for number in range(4)]
    assert sum(int(row[1].replace(",", "")) for row in rows) == n
    assert all(re.fullmatch(r"[\d.]+ s", row[3]) for row in rows)


def test_each_kind_of_column_is_legible(page):
    amount = card(page, "amount")
    expect(amount).to_contain_text("log-like axis")
    assert {"10", "1000"} <= {*amount.locator(".x-ticks span").all_inner_texts()}
    expect(card(page, "age")).to_contain_text(re.compile(r"[\d.]+% missing \(was [\d.]+%\)"))

    load = card(page, "load")
    load.scroll_into_view_if_needed()
    tick = load.locator(".x-ticks span", has_text="50").bounding_box()
    page.mouse.move(tick["x"] + tick["width"] / 2, tick["y"] - 20)
    expect(page.locator("#tooltip")).to_contain_text("of the reference")
    low, high, share = map(float, re.findall(r"[\d.]+", page.locator("#tooltip").inner_text())[:3])
    assert low - 0.5 <= 50 <= high + 0.5
    assert share / 100 == pytest.approx((high - low) * 0.04, rel=0.35)  # The density of N(50, 10) at 50.


def test_names_and_values_stay_text(page):
    expect(card(page, ODD_COLUMN).locator("li > :first-child")).to_have_text([*DEVICES[:5], "3 more"])
    page.get_by_label("Segment").select_option(ODD_SEGMENT)
    page.get_by_label("Across").select_option(ODD_COLUMN)
    expect(page.locator("#shown")).to_contain_text(f"records of {ODD_SEGMENT}")
    expect(page.locator(".heat-map").last.locator(".x-ticks")).to_contain_text(DEVICES[3])
    page.locator(".heat-map .plot").last.hover()
    expect(page.locator("#tooltip")).to_contain_text(ODD_COLUMN)
    expect(page.locator("#markup")).to_have_count(0)


def test_keys_and_clicks_pick_a_window(page):
    page.get_by_role("slider").press("ArrowLeft")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#verdict h2")).to_have_text("Drift in age")
    expect(page.locator("#moved li").first).to_contain_text("age")
    expect(card(page, "age").locator(".pill")).to_contain_text("drifted")
    expect(page.get_by_role("slider")).to_be_focused()

    plot = page.locator(".timeline .plot").first
    plot.click(position={"x": plot.bounding_box()["width"] * 8.5 / 12, "y": 10})
    expect(page.locator("#shown")).to_contain_text("22:16 to 22:17")
    expect(page.locator("#verdict h2")).to_have_text("No drift")

    page.get_by_role("button", name="Back to the latest").click()
    page.get_by_label("Compare with").select_option("Span before")
    expect(page.locator("#shown")).to_contain_text("22:19 to 22:20, against 6,000 of the span before")
    expect(page.locator("#verdict h2")).to_have_text("No drift")


def test_the_download_holds_samples_of_the_chosen_span(page, shop):
    page.get_by_role("slider").press("Home")
    page.get_by_label("Rows").select_option("1,000")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert download.value.suggested_filename == f"{shop.services.topic}-sample.csv"
    header, *rows = csv.reader(download.value.path().read_text().splitlines())
    assert (header, len(rows)) == ([*SHOP_COLUMNS, "region"], 1000)
    load, delay = np.array([row[2:4] for row in rows], dtype=float).T
    assert np.corrcoef(load, delay)[0, 1] == pytest.approx(0.8, abs=0.1)
    assert not any(row[4].startswith("=") for row in rows)


def test_choices_and_focus_outlast_new_records_and_a_reload(page, shop):
    page.get_by_label("Span", exact=True).select_option("All time")
    page.get_by_label("Up", exact=True).select_option("age")
    page.get_by_label("Segment").select_option("eu")
    page.get_by_label("Segment").focus()
    n = int(shop.snapshotter.metric("densketch_segment_n", segment="eu"))
    expect(page.locator("#shown")).to_contain_text(f"{n:,} records of eu, all time")
    send_window(shop.services, 2, count=WINDOW_RECORDS // 10)
    updated = f"{n + WINDOW_RECORDS // 15:,} records of eu, all time"
    expect(page.locator("#shown")).to_contain_text(updated)
    expect(page.get_by_label("Segment")).to_be_focused()
    page.reload()
    expect(page.locator("#shown")).to_contain_text(updated)
    expect(page.locator(".y-title").first).to_have_text("age")


def test_a_link_to_what_is_gone_explains_itself(page, shop):
    page.goto(f"{shop.url}/#segment=mars&x=gone")
    expect(page.locator("#verdict")).to_contain_text("There is no segment 'mars'")
    expect(page.locator(".card")).to_have_count(0)
    page.goto(f"{shop.url}/#span=2001-01-01T00:00:00Z/2001-01-02T00:00:00Z")
    expect(page.locator("#verdict")).to_contain_text("That span has no records")


def test_it_fits_and_is_accessible_wide_and_narrow_in_light_and_dark(page):
    expect(page.get_by_role("slider")).to_be_visible()
    expect(page.locator("#samples td").first).to_be_visible()
    expect(page.locator(".heat-map")).to_have_count(2)
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    for width, scheme in ((1280, "light"), (320, "dark")):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        found = Axe().run(page, options={"preload": False})
        assert not found.violations_count, found.generate_report()


def test_the_browser_is_told_to_refuse_markup_from_strings(browser, shop):
    with browser.new_context() as context:
        page = context.new_page()
        assert "default-src 'none'" in page.goto(shop.url).headers["content-security-policy"]
        refused = page.evaluate(
            "() => { try { document.body.innerHTML = '<b>' } catch (e) { return e.name } }"
        )
        assert refused == "TypeError"
