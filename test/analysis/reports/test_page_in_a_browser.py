"""The report's page, in a real browser."""

from pathlib import Path

import pytest

from browser import browser_page, chromium

pytest.importorskip("playwright", reason="needs playwright, from the dev extra")
pytestmark = pytest.mark.skipif(not chromium(), reason="needs chromium on PATH")

GREEN = "rgb(230, 244, 230)"
SCALES = "images => images.map(image => image.clientWidth / image.naturalWidth)"


@pytest.mark.figures
def test_the_banner_tells_a_lost_flight_from_a_clean_one_at_any_width(cli):
    short = "--seconds", 2, "--set=simulator.start=[0,0,1]", "--set=simulator.mocap_rate=60"
    lost = "a_flight_that_lost_its_mocap_and_has_a_very_long_name_without_any_space_in_it"
    cli("simulate", *short, "--record", "clean")
    fault = "--set=simulator.fault=frozen", "--set=simulator.fault_time=1"
    cli("simulate", *short, *fault, "--record", lost)
    status, found = cli("analyze", "clean", lost, "--json")
    assert status == 3
    failsafe = next(event for event in found["flights"][1]["events"] if event["failsafe"])
    since = found["flights"][1]["blind_spells"][0]["time"]
    assert since == pytest.approx(1, abs=0.05)
    report = Path(found["report"]).absolute()
    with browser_page(600, 800) as page:
        for width in (600, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(report.as_uri())
            good, bad = page.get_by_role("status").all()
            assert "The constraints were kept" in good.inner_text()
            assert f"cannot be judged from {since:.2f} s on" in bad.inner_text()
            assert f"Failsafe at {failsafe['time']:.2f} s (hovering): mocap is" in bad.inner_text()
            colour = "banner => getComputedStyle(banner).backgroundColor"
            assert good.evaluate(colour) == GREEN != bad.evaluate(colour)
            assert failsafe["reason"] in page.locator(".compared").inner_text()
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".compared").evaluate("t => t.scrollWidth <= t.clientWidth")
            assert min(page.locator("img").evaluate_all(SCALES)) > 0.65
        links = {link.get_attribute("href") for link in page.locator("a").all()}
    files = {path.name for path in report.parent.iterdir() if path.suffix in (".png", ".csv")}
    assert links == files | {"#flight-1", "#flight-2"}
