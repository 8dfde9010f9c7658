import json

from tests.core.events.sketching import structures
from tests.core.events.streams import orders
from tests.integration.test_events import produce


def test_the_button_downloads_whole_events(page, services):
    real = list(orders(1000))
    produce(services, real)
    services.consumer("--events")
    snapshotter = services.snapshotter()
    snapshotter.wait_for_metric("densketch_n", 1000)
    page.goto(snapshotter.url)
    page.get_by_label("Rows").select_option("1,000")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download events").click()
    assert structures(map(json.loads, download.value.path().read_text().splitlines())) == structures(real)
