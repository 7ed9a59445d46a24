import shutil

import numpy as np
import pytest
from scenes import as_raw, scene

import unblink
from unblink.channels import positions
from unblink.evaluation.cap import Head, Sources

OFFLINE = "gpu quic background-networking component-update sync"
CAP = ("Fp1", "Fp2", "F7", "Fz", "F8", "T7", "C3", "C4", "T8", "Pz", "O1", "O2")


@pytest.fixture(scope="session")
def headset():
    """Two channels with known blinks, and their cleaning."""
    truth = scene(shares=(0.5, 1.0))
    return truth, unblink.clean(truth.raw())


@pytest.fixture(scope="session")
def cap():
    """A cap with blinks and muscle noise, and its cleaning by a solver that needs no compiling."""
    draw = Sources(Head(positions(CAP)), 128.0, 40, np.random.default_rng(0))
    blinks = draw.blinks(150e-6)
    raw = as_raw(draw.background() + blinks.on_scalp() + draw.muscle(40e-6).on_scalp(), 128.0, CAP)
    return raw, blinks, unblink.clean(raw, method="ica", options={"algorithm": "picard"})


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        flags = [f"--disable-{feature}" for feature in OFFLINE.split()]
        yield driver.chromium.launch(executable_path=chromium, args=["--no-first-run", *flags])


@pytest.fixture(scope="module")
def tab(browser):
    """One for a file's tests, since starting a tab takes longer than most of them."""
    page = browser.new_page()
    page.set_default_timeout(60_000)
    page.complaints = []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: page.complaints.append(str(message)))
    page.on("request", lambda request: request.is_navigation_request() or page.complaints.append(request.url))
    return page


@pytest.fixture
def visit(tab, tmp_path):
    """Open a result's page, or a page on disk. Any console message, error or request fails the test."""

    def open_page(what, width=1200):
        path = what
        if isinstance(what, unblink.Result):
            unblink.write_report(what, path := tmp_path / "report.html", overwrite=True)
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(path.as_uri())
        tab.evaluate("async () => { window.shown = await ready }")
        return tab

    tab.complaints.clear()
    yield open_page
    assert tab.complaints == []
