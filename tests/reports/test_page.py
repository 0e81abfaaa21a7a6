"""report.html in a real browser."""

import base64
import os
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import buscorridor as bc
from buscorridor.reports import formats
from buscorridor.reports.document import Document
from buscorridor.reports.maps import Map, MapLine, MapStop
from support import SHIPPED

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
HOSTILE = "</script><img src=x onerror=document.title='hacked'>"
DOT = base64.b64decode("R0lGODlhAQABAAAAACwAAAAAAQABAAACAkQBADs=")

pytestmark = pytest.mark.skipif(
    not CHROMIUM and os.environ.get("CI") != "true", reason="needs Chromium"
)


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.path.startswith("/tiles/") else 403)
        self.end_headers()
        self.wfile.write(DOT * self.path.startswith("/tiles/"))

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The example, every stop of it with markup in its name, and stand-ins for the tile servers."""
    folder = tmp_path_factory.mktemp("page")
    shutil.copytree(SHIPPED, folder, dirs_exist_ok=True)
    counts = folder / "counts.csv"
    counts.write_text(re.sub(r"(,[UD]\d+,)", rf"\1{HOSTILE} ", counts.read_text()))
    result = bc.solve(bc.load(folder, {"model.cell_m": 1000}))
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server, pytest.MonkeyPatch.context() as mp:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"http://127.0.0.1:{server.server_port}"
        sources = {"Open": "tiles", "Shut": "refused"}
        tiles = {n: (f"{host}/{at}/{{z}}/{{x}}/{{y}}", "© Stand-in") for n, at in sources.items()}
        mp.setattr(formats, "TILES", tiles)
        bc.save(result, folder / "out")
        yield result, folder / "out" / "report.html"
        server.shutdown()


def opened(browser, file, width=1200):
    page = browser.new_page(viewport={"width": width, "height": 900})
    errors, requests = [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: request.url.startswith("http") and requests.append(request))
    page.goto(file.as_uri())
    return page, errors, requests


def test_a_reader_clicks_switches_sorts_and_filters(browser, report):
    result, file = report
    page, errors, requests = opened(browser, file)
    removed = [stop for stop in result.advice.stop_advice if stop.action == "remove"]
    assert page.locator("#map path.remove").count() == len(removed) > 0
    page.locator("#map path.remove").last.click()
    popup = page.locator(".leaflet-popup-content").inner_text()
    quietest = min(removed, key=lambda stop: stop.riders_per_day)
    assert HOSTILE in popup and f"on and off: {quietest.riders_per_day:,.0f}" in popup
    assert "Extra walk: " in popup and "each trip saves" in popup

    scale = page.locator(".leaflet-control-scale-line").first
    before = scale.inner_text()
    page.locator(".leaflet-control-zoom-in").click()
    scale.filter(has_not_text=before).wait_for()

    page.get_by_label("Best").check()
    headings = page.locator("section[data-option] h2:visible").all_inner_texts()
    assert headings == ["Who gains and loses: Best", "Timetable: Best", "Stop list: Best"]
    stops, advice = page.locator(".changes:visible"), result.options["best"].stop_advice
    for _ in range(2):
        stops.get_by_text("Riders a day", exact=True).click()
    riders = sorted((stop.riders_per_day for stop in advice), reverse=True)
    assert stops.locator("td:nth-child(6)").all_inner_texts() == [f"{n:,.0f}" for n in riders]
    stops.get_by_role("checkbox").check()
    assert stops.locator("tbody tr:visible").count() == result.options["best"].stops_removed
    stops.get_by_role("searchbox").fill(removed[0].stop_id)
    assert stops.locator("tbody tr:visible td:nth-child(4)").all_inner_texts() == [removed[0].name]

    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
    assert (page.title(), errors, requests) == (result.name, [], [])


def test_tiles_load_only_when_asked_for_and_with_their_credit(browser, report):
    page, errors, requests = opened(browser, report[1])
    assert not requests
    page.select_option("#tiles", "Open")
    page.locator(".leaflet-tile-loaded").first.wait_for()
    assert requests and not errors and "© Stand-in" in page.inner_text("#map")
    page.select_option("#tiles", "Shut")
    page.get_by_text("They did not load").wait_for()


def test_it_fits_a_phone_and_prints_the_decision_on_one_page(browser, report):
    page, errors, _ = opened(browser, report[1], width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) <= 8
    page.evaluate("document.querySelectorAll('body > :not(header)').forEach(e => e.remove())")
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 1 and not errors


def test_a_map_of_many_routes(browser, tmp_path):
    lines = [MapLine(f"Route {n}", [(45 + n / 100, -30), (45 + n / 100, -29)]) for n in range(50)]
    stops = [MapStop("Stop", (45 + n / 4000, -29.5), "keep", n, []) for n in range(2000)]
    stops.append(MapStop(HOSTILE, (45.25, -29.5), "remove", 5, ["Nobody boards."]))
    document = Document("Network", "", [], [], [], map=Map(lines, {"": stops}))
    (tmp_path / "report.html").write_text(formats.page(document, {}), encoding="utf-8")
    page, errors, _ = opened(browser, tmp_path / "report.html")
    page.locator("#map").click()
    assert HOSTILE in page.locator(".leaflet-popup-content").inner_text() and not errors


def test_a_label_that_would_cover_another_waits_for_a_closer_view(browser, tmp_path):
    labels = [("First", (45.5, -30)), ("Second", (45.51, -30)), ("Far", (45, -30))]
    drawn = Map([MapLine("Route", [(45, -30), (46.1, -30)])], {}, labels)
    document = Document("Network", "", [], [], [], map=drawn)
    (tmp_path / "report.html").write_text(formats.page(document, {}), encoding="utf-8")
    page, errors, _ = opened(browser, tmp_path / "report.html")
    shown = page.locator(".leaflet-tooltip:visible")
    assert shown.all_inner_texts() == ["First", "Far"]
    page.locator(".leaflet-control-zoom-in").click(modifiers=["Shift"])
    page.get_by_text("Second").wait_for()
    assert shown.count() == 3 and not errors
