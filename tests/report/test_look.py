"""The interactive page, driven as a user would, against what a fit makes of its answers."""

import shlex
from html import escape

import numpy as np
import pandas as pd
import pytest
import typer.main

import frbinfer as fi
from frbinfer.api.looking import inspect
from frbinfer.batch.manifest import read_manifest
from frbinfer.cli.main import app
from frbinfer.io.burst_options import prepare_keywords, read_keywords
from tests.browser import opened
from tests.recordings import FREQ, noise, observed, pulse, spectrum_of, write_filterbank
from tests.report.chime import TRUE_DM, chime_burst

MARKUP = '=<img src=x onerror=alert(1)></script> & "é", it\'s'
_SHOWN = """() => ({
  used: burst.facts.freq.filter((_, channel) => !pixels.causes[channel]),
  rows: [...pixels.rowOf].filter((_, channel) => !pixels.causes[channel]),
  snr: [...Array(pixels.fitted).keys()].map(row =>
    [...pixels.snr.subarray(...pixels.inWindow.map(column => row * pixels.columns + column))]),
})"""


def on_screen(tab, time_ms, freq_mhz):
    x, y = tab.evaluate("([t, f]) => [frame.x(burst.placeAt(t)), frame.y(f)]", [time_ms, freq_mhz])
    box = tab.locator("#overlay").bounding_box()
    return box["x"] + x, box["y"] + y


def drag(tab, tool, start, stop):
    tab.check(f"[name=tool][value={tool}]")
    tab.mouse.move(*on_screen(tab, *start))
    tab.mouse.down()
    tab.mouse.move(*on_screen(tab, *stop), steps=2)
    tab.mouse.up()


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)


def peak_snr(tab):
    return float(tab.inner_text("#summary").partition("Peak S/N ")[2].split()[0].rstrip("."))


def prepared(file, options):
    return fi.prepare_burst(fi.read(file, **read_keywords(options)), **prepare_keywords(options))


def copied_options(tab):
    """What the fit command makes of the words on the clipboard."""
    tab.click("[data-copies=command]")
    program, name, *words = shlex.split(tab.evaluate("navigator.clipboard.readText()"))
    assert (program, name) == ("frbinfer", "fit")
    return typer.main.get_command(app).commands[name].make_context(name, words).params


def assert_shown(tab, burst):
    """The page shows these channels in these rows, this window and DM, and these pixels."""
    shown = tab.evaluate(_SHOWN)
    assert burst.native_freq_mhz == pytest.approx(shown["used"], abs=1e-6)
    assert burst.native_row.tolist() == shown["rows"]
    factor = round(burst.sample_ms / burst.native_sample_ms)  # a pixel is centred on a sample
    reach = np.array([-(factor // 2) - 0.5, factor - factor // 2 - 0.5])
    edges = burst.time_ms[[0, -1]] + burst.native_sample_ms * reach
    typed = [float(tab.input_value(name)) for name in ("#start", "#stop")]
    assert edges == pytest.approx(typed, abs=burst.native_sample_ms / 10)
    assert burst.dm == float(tab.input_value("#dm"))
    snr = np.array(shown["snr"], float)
    assert np.array_equal(np.isfinite(snr), burst.usable)
    # The page averages samples in a boxcar, and the fit through a smoother filter.
    fitted = (burst.data / burst.noise[:, None])[burst.usable]
    assert np.corrcoef(snr[burst.usable], fitted)[0, 1] > (0.85 if burst.is_averaged else 0.97)


@pytest.fixture
def b58(shared, run, tmp_path):
    file, page = shared / "bursts/frb20121102a_b58_arecibo.fil", tmp_path / "look.html"
    assert run("inspect", file, "--dm", 565.3, "--sefd", 3, "--page", page)[0] == 0
    return file, page


@pytest.mark.slow
def test_the_command_fits_what_the_mouse_chose(browser, b58):
    file, page = b58
    with opened(browser, page) as tab:
        untouched, options = fi.prepare_burst(fi.read(file, dm=565.3)), copied_options(tab)
        assert_shown(tab, untouched)
        assert_shown(tab, prepared(file, options))
        assert "Dead: 11 channels" in tab.inner_text("#legend")
        drag(tab, "mask", (2000, 1600), (2000, 1700))
        drag(tab, "unmask", (2000, 1645), (2000, 1665))
        drag(tab, "band", (2000, 1200), (2000, 1750))
        tab.select_option("#factor", "4")
        tab.select_option("#rows", "16")
        drag(tab, "window", (1992, 1400), (2010, 1400))
        drag(tab, "zoom", (1990, 1300), (2012, 1600))
        for time in (2001, 1998, 2005, 2005):  # a second click takes a mark away
            drag(tab, "component", (time, 1450), (time, 1450))
        slider = tab.locator("#dm-slider").bounding_box()
        tab.mouse.click(slider["x"] + 0.47 * slider["width"], slider["y"] + slider["height"] / 2)
        options = copied_options(tab)
        burst = prepared(options["file"], options)
        assert_shown(tab, burst)
    centres = 987.03125 + 12.5 * np.array([*range(17, 49), 53, 54, *range(58, 62)])
    assert burst.native_freq_mhz == pytest.approx(centres)
    assert (burst.dm < 565, burst.unit, options["components"]) == (True, "Jy", "2")
    assert burst.sample_ms * burst.data.shape[1] == pytest.approx(18, abs=0.4)
    first, second = (float(word.partition("=")[2]) for word in options["start"].split())
    assert (second - first, first) == (pytest.approx(3, abs=0.1), pytest.approx(1999, abs=1.5))


@pytest.mark.slow
def test_the_keyboard_alone_will_do(browser, b58):
    file, page = b58
    with opened(browser, page) as tab:
        before = tab.input_value("#command")
        press(tab, *["Tab"] * 5)
        assert tab.evaluate("document.activeElement.id") == "overlay"
        press(tab, "m", "Shift+ArrowUp", "Shift+ArrowUp", "Enter", "ArrowUp", "ArrowUp", "Enter")
        assert "Masked by you: 3 channels" in tab.inner_text("#legend")
        press(tab, "Control+z")
        assert tab.input_value("#command") == before
        press(tab, "Enter", "ArrowUp", "Enter", "w", "Shift+ArrowLeft", "Shift+ArrowLeft", "Enter")
        press(tab, *["Shift+ArrowRight"] * 3, "Enter", "Shift+ArrowLeft", "c", "Enter", "+", "0")
        press(tab, *["]"] * 20)
        burst = prepared(file, copied_options(tab))
        assert_shown(tab, burst)
        assert (burst.dm, len(burst.data)) == (565.5, 51)
        assert "--components 1 " in tab.input_value("#command")


@pytest.mark.slow
def test_a_chime_burst_at_full_size(browser, run, tmp_path):
    file, page = tmp_path / "chime.fits", tmp_path / "look.html"
    fi.write(chime_burst(162), file)
    assert run("inspect", file, "--page", page)[0] == 0
    assert page.stat().st_size < 10e6
    with opened(browser, page) as tab:
        assert "unsteady" in tab.inner_text("#legend")
        tab.select_option("#factor", "1")
        bent = peak_snr(tab)
        tab.fill("#dm", str(TRUE_DM))
        press(tab, "Enter")
        assert peak_snr(tab) > 1.2 * bent
        drag(tab, "zoom", (60, 598), (100, 602))
        drag(tab, "mask", (80, 600), (80, 600.1))
        assert "Masked by you: 5 channels" in tab.inner_text("#legend")
        assert_shown(tab, prepared(file, copied_options(tab)))


@pytest.mark.slow
def test_going_through_a_manifest_keeps_its_columns_and_text(browser, run, tmp_path):
    data = observed(samples=2048, t0=200, dm=20) + pulse(FREQ, 2048, t0=700, dm=20)
    data[20, 1408] += 40  # a flash, within the second burst's window
    write_filterbank(tmp_path / "a b.fil", data, FREQ)
    write_filterbank(tmp_path / "empty.fil", noise((64, 512)), FREQ)
    rows = {
        "name": ["first", MARKUP, "empty", "gone"],
        "file": ["a b.fil", "a b.fil", "empty.fil", "gone.fil"],
        "time": [0.2, 0.7, None, None],
        "set": ["", "redshift=0.2", "", ""],
        "separate_dm": ["", "yes", "", ""],
        "notes": ["", "Two lines,\nand a comma", "", ""],
    }
    pd.DataFrame(rows).to_csv(tmp_path / "found.csv", index=False)
    page = tmp_path / "look.html"
    assert run("inspect", "--manifest", tmp_path / "found.csv", "--dm", 20, "--page", page)[0] == 0
    with opened(browser, page) as tab:
        tab.click("#drop")
        assert MARKUP in tab.inner_text("#list")
        assert tab.locator("img").count() == 0
        assert "Flash or drop-out in one channel: 1 pixel" in tab.inner_text("#legend")
        drag(tab, "mask", (700, 1400), (700, 1420))
        options = copied_options(tab)
        press(tab, "k")
        assert "No burst" in tab.inner_text("#notices")
        press(tab, "d")
        assert "gone.fil" in tab.inner_text("#notices")
        press(tab, "p", "p")
        with tab.expect_download() as download:
            tab.click("#save")
        download.value.save_as(tmp_path / "elsewhere/chosen.csv")
        entry, gone = read_manifest(tmp_path / "elsewhere/chosen.csv")
        assert_shown(tab, prepared(entry.file, entry.options))
        assert_shown(tab, prepared(options["file"], options))
    assert (entry.name, entry.notes, gone.file.name) == (MARKUP, rows["notes"][1], "gone.fil")
    assert (entry.options["set"], entry.options["shared_dm"]) == ({"redshift": "0.2"}, False)
    assert list(options["settings"]) == ["redshift=0.2"]


def test_in_a_notebook_the_page_answers_in_python(browser, tmp_path):
    recording = spectrum_of(observed(), dm=20, meta={"name": MARKUP})
    notebook = tmp_path / "notebook.html"
    notebook.write_text(f'<meta charset="utf-8">{inspect(recording)._repr_html_()}', "utf-8")
    with opened(browser, notebook) as tab:
        inner = tab.frames[1]
        assert inner.inner_text("h1") == MARKUP
        assert not inner.is_visible("#command")
        inner.press("#dm-slider", "End")
        inner.press("#overlay", "Control+z")
        inner.press("#dm-slider", "ArrowRight")
        names = {"fi": fi, "recording": recording}
        exec(inner.input_value("#python").splitlines()[0], names)
        assert names["burst"].dm > 20
        assert_shown(inner, names["burst"])


def test_what_a_command_could_not_change_cannot_be_changed(browser, tmp_path):
    flags = np.zeros((64, 1024), bool)
    flags[10:20, :510] = True
    for name, array in (("burst", observed()), ("flags", flags)):
        np.save(tmp_path / f"{name}.npy", array)
    given = {"freqs": "1200:1452", "sample_time": 0.5, "dm": 20, "mask": tmp_path / "flags.npy"}
    inspect(tmp_path / "burst.npy", **given).save(tmp_path / "look.html")
    with opened(browser, tmp_path / "look.html") as tab:
        assert tab.is_disabled("#dm-slider")
        assert tab.is_disabled("[value=mask]")
        options = copied_options(tab)
        assert_shown(tab, prepared(options["file"], options))


def test_recordings_and_bursts_show_themselves():
    recording = spectrum_of(observed(dm=20, snr=80), dm=20, dispersed=True, meta={"name": MARKUP})
    burst = fi.prepare_burst(recording)
    for shown, peak in ((recording, 0.256), (burst, 256)):
        values, edges, _ = shown.plot().axes[1].patches[0].get_data()
        assert edges[np.nanargmax(values)] == pytest.approx(peak, rel=0.01)
        html = shown._repr_html_()
        assert escape(MARKUP[:30]) in html
        assert html.count("<img") == 1
        assert len(repr(shown)) < 200
