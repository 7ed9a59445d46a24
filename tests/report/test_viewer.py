"""The signal viewer, in a browser."""

import numpy as np
import pytest
from scenes import as_raw, scene
from scipy.signal import welch

import unblink
from unblink.cleaning.result import account_of
from unblink.report import signals

HOSTILE = "</script><script>alert(1)</script>"


def status(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.inner_text("#status")


def values(page, expression):
    return np.array(page.evaluate(f"Array.from({expression}).join()").split(","), float)


def picture(page, canvas="lanes"):
    status(page)
    return page.evaluate(f"byId('{canvas}').toDataURL()")


def test_the_page_holds_the_signals_their_spectra_and_the_average_blink(visit, headset):
    truth, result = headset
    page = visit(result)
    before, after = truth.observed[1] * 1e6, result.cleaned.get_data()[1] * 1e6
    for name, signal in {"before": before, "after": after, "removed": before - after}.items():
        assert np.ptp(values(page, f"shown.signal.excerpts[0].{name}.low") - signal) < 1
    for name, signal in {"before": before, "after": after}.items():
        expected = 10 * np.log10(welch(signal, 256, nperseg=512, detrend="linear")[1][1:201])
        assert values(page, f"shown.averages.{name}Spectrum") == pytest.approx(expected, abs=0.3)
    assert values(page, "shown.averages.beforeBlink")[192] == pytest.approx(160, rel=0.15)
    assert np.abs(values(page, "shown.averages.afterBlink")).max() < 15


def test_zooming_moving_and_picking_a_channel_redraw_the_signal(visit, headset):
    page = visit(headset[1])
    page.evaluate("shown.pick(1)")
    assert status(page).startswith("Fp2, ")
    seen = {picture(page)}
    for control, expected in [("#all", "0.0 to 40.0"), ("#narrower", "10.0 to 30.0"), ("#larger", "10.0 to 30.0")]:
        page.click(control)
        assert status(page) == f"Fp2, {expected} s."
        seen.add(picture(page))
    spectrum = picture(page, "spectrum")
    page.select_option("#channel", label="Fp1")
    page.wait_for_selector("#status:has-text('Fp1, 10.0 to 30.0 s.')")
    assert len(seen | {picture(page)}) == 5
    assert picture(page, "spectrum") != spectrum

    page.locator("#lanes").scroll_into_view_if_needed()
    box = page.locator("#lanes").bounding_box()
    page.mouse.move(box["x"] + 500, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 500 - (box["width"] - 84) / 4, box["y"] + 50)
    page.mouse.up()
    assert status(page) == "Fp1, 15.0 to 35.0 s."
    page.click("#overview", position={"x": 110, "y": 20})
    assert status(page) == "Fp1, 0.0 to 20.0 s."


def test_the_keyboard_reaches_the_signal_and_steps_through_the_blinks(visit, headset):
    truth, result = headset
    page = visit(result)
    page.focus("#overlay")
    for key in ("Tab", "+", "+", "Home", "ArrowRight"):
        page.keyboard.press(key)
    assert status(page) == "All channels, 0.6 to 3.1 s."
    for key, number in [("n", 0), ("n", 1), ("p", 0), ("p", -1)]:
        page.keyboard.press(key)
        assert float(status(page).split()[-2]) == pytest.approx(truth.peaks[number], abs=0.03)


def test_kinds_that_overlap_are_each_named(visit):
    truth = scene(20)
    page = visit(unblink.clean(truth.raw(1e-4 * np.sin(100 * np.pi * truth.times)), line=True))
    page.evaluate("() => { window.said = []; byId('lanes').getContext('2d').fillText = (text) => said.push(text) }")
    page.evaluate("shown.show(2.5, 1)")
    status(page)
    assert {"blinks", "line noise"} <= set(page.evaluate("said"))


def test_the_least_sure_blinks_come_first(visit, headset):
    truth, result = headset
    certainties = account_of(result).certainties
    page = visit(result)
    for place, number in enumerate(np.argsort(certainties, kind="stable")[:2], 1):
        page.click("#doubt")
        page.wait_for_selector(f"#status:has-text('Least sure, {place} of')")  # its channel is unpacked first
        assert f"certainty {certainties[number]:.2f}" in status(page)
        # The view is centred on the blink, as far as the recording's ends allow.
        half = page.evaluate("shown.width / 2")
        centre = np.clip(truth.peaks[number], half, truth.times[-1] - half)
        assert page.evaluate("shown.start") + half == pytest.approx(centre, abs=0.03)


def test_decimation_keeps_minima_and_maxima_and_says_where_it_is(visit, monkeypatch):
    truth = scene(200, shares=(1.0, 0.5))
    spikes = np.zeros(truth.eeg.shape)
    spikes[1, [20_001, 40_003]] = 900e-6, -700e-6
    result = unblink.clean(truth.raw(spikes))
    monkeypatch.setattr(signals, "ROOM", 80_000)
    monkeypatch.setattr(signals, "RESERVED", 0.55)
    page = visit(result)
    assert "1 of the 2 channels are decimated" in page.inner_text("main")
    assert page.evaluate("shown.data.channels.map((channel) => channel.signals[1]).join('').length") <= 80_000
    page.evaluate("shown.pick(1)")
    after, size = result.cleaned.get_data()[1] * 1e6, page.evaluate("shown.channel.bin")
    bins = np.split(after, np.arange(size, len(after), size))
    for edge, extreme in {"low": np.min, "high": np.max}.items():
        assert np.ptp(values(page, f"shown.signal.bins.after.{edge}") - [extreme(each) for each in bins]) < 1
    drawn = "shown.signal.view(0, 200, 100).flatMap(({ after }) => [...after.low, ...after.high])"
    assert np.ptp(values(page, drawn)) == pytest.approx(np.ptp(after), abs=1)

    page.evaluate("shown.show(shown.signal.excerpts[0].stop + 0.5, 2)")
    assert "Decimated" in status(page)
    page.select_option("#kind", "detail")
    page.click("#previous")
    assert "Decimated" not in status(page)
    first = round(page.evaluate("shown.signal.excerpts.at(-1).start") * 256)
    excerpt = values(page, "shown.signal.excerpts.at(-1).after.low")
    assert np.ptp(excerpt - after[first : first + len(excerpt)]) < 1


def test_names_stay_text_and_a_gap_stays_a_gap_on_a_phone(visit):
    truth = scene(20)
    raw = truth.raw(np.where(truth.near(8), np.nan, 0.3), names=[HOSTILE])
    raw.annotations.append(np.arange(20), 0, "<img src=x onerror=alert(1)>")
    page = visit(unblink.clean(raw), width=360)
    assert status(page).startswith(HOSTILE)
    assert HOSTILE in page.inner_text(".notes:not(#unable)")
    assert page.evaluate("[document.scripts.length, document.images.length]") == [2, 0]
    assert np.array_equal(np.isnan(values(page, "shown.signal.excerpts[0].after.low")), truth.near(8))
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("seconds", [1, 30])
def test_a_recording_without_blinks_gives_a_page_that_says_so(visit, seconds):
    page = visit(unblink.clean(as_raw(scene(seconds, peaks=[]).eeg, 256)))
    page.click("#next")
    assert "nothing of that kind" in status(page)
    for words in ("No blinks found", "Nothing was removed", "There is no average blink"):
        assert words in page.inner_text("main")
