import shutil

import pytest
from msgspec.structs import replace
from playwright.sync_api import sync_playwright

from tests.support import network_shapes
from traffic_emulator.study.job import Job
from traffic_emulator.study.report.figures import estimate
from traffic_emulator.study.report.headline import verdict
from traffic_emulator.study.report.page import write_report
from traffic_emulator.study.report.places import outcomes
from traffic_emulator.study.run import emulate
from traffic_emulator.study.summary import BASELINE, OURS

MARKUP = '<img src="x"> & "Söhne"'


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return emulate(Job(scenario=network_shapes.plain(folder / "in"), out=folder / "out", seed_count=3))


def test_confidence_intervals_follow_students_t():
    assert estimate([10.0, 12.0, 14.0]) == pytest.approx((12.0, 4.303 * 2 / 3**0.5), rel=1e-3)
    assert estimate([10.0]).margin is None


def test_a_loss_is_told_as_plainly_as_a_gain(result):
    summary, imported = result
    runs = [replace(run, scores={OURS: run.scores[BASELINE], BASELINE: run.scores[OURS]}) for run in summary.runs]
    swapped = replace(summary, runs=runs)
    assert "% lower" in verdict(summary)[0] and "% higher" in verdict(swapped)[0]
    assert [outcomes(told, imported.network, imported.sites)[0].kind for told in (summary, swapped)] == ["gain", "loss"]


@pytest.mark.needs("chromium")
def test_the_page_fits_a_phone_fetches_nothing_and_keeps_names_as_text(result, tmp_path):
    summary, (network, (site,), _) = result
    summary = replace(summary, scenario=MARKUP, place=MARKUP, undriven={MARKUP: MARKUP}, command=MARKUP)
    summary = replace(summary, generated=MARKUP, notes=[MARKUP, f"{site.id}: {MARKUP}"])
    write_report(tmp_path / "report.html", summary, network, [replace(site, name=MARKUP + "x" * 100)])
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 360, "height": 700})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert len(requests) == 1 and page.locator("img, script").count() == 0
        assert page.inner_text("h1") == page.text_content("pre") == MARKUP
        assert page.title() == f"{MARKUP}: Clearlane emulation report"
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator(".map .mark.gain.signals").is_visible() and "±" in page.inner_text(".cards")
