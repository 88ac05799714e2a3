"""The measures that rest on a model, first on exact pixels and then through whole fits."""

import json
import socket
from dataclasses import replace
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy.special import ndtr
from typer.testing import CliRunner

import frbinfer as fi
from frbinfer.batch.table import measured_cells
from frbinfer.cli.main import app
from frbinfer.io.catalog.columns import Header
from frbinfer.measure.components import Component, describe_component, sweep_ms
from frbinfer.measure.drift import drift_rate, is_narrow_band
from frbinfer.measure.flux import Distance, check_plain_sum, fluxes
from frbinfer.results.ambiguities import qualified
from tests.recordings import FREQ, observed, spectrum_of

FWHM = 2.354820


@pytest.fixture(scope="module")
def burst():
    """64 rows of 4 MHz from 1200 MHz, and 128 pixels of 0.5 ms."""
    recording = spectrum_of(observed(), dm=300, smearing=False)
    return fi.prepare_burst(recording, window=(0.230, 0.294), time_factor=1)


def blob(burst, centre=1330.0, wide=20.0, at=256.0, long=1.5, dm=0.0, tail=0.0, draws=3):
    """A Gaussian of height 5, later by `dm`, and by `tail` ms as scattering would make it."""
    late = burst.time_ms - at - tail - dm * sweep_ms(burst)[:, None]
    pixels = 5 * np.exp(-(((FREQ[:, None] - centre) / wide) ** 2 + (late / long) ** 2) / 2)
    return Component(np.stack([pixels] * draws), np.full(draws, dm), np.full((draws, 64), tail))


def test_a_components_shape_is_given_at_its_own_dm(burst):
    found = describe_component(blob(burst, centre=1331.3, dm=15.0), burst)
    assert {each.kind for each in found.values()} == {"measured"}
    assert found["center"].value == pytest.approx(1331.3, abs=0.01)
    assert found["bandwidth"].value == pytest.approx(FWHM * 20, rel=0.003)
    assert found["width"].value == pytest.approx(FWHM * 1.5, rel=0.003)


@pytest.mark.parametrize("centre", [1330.0, 1331.0, 1332.0])
def test_a_bandwidth_of_three_rows_is_not_widened_by_them(burst, centre):
    spectrum = np.diff(ndtr((np.append(FREQ - 2, FREQ[-1] + 2) - centre) / 5))
    component = blob(burst, wide=1e6)
    found = describe_component(
        replace(component, pixels=component.pixels * spectrum[:, None]), burst
    )
    assert found["bandwidth"].value == pytest.approx(FWHM * 5, rel=0.004)


def test_drift_that_cannot_be_told_from_dm_does_not_blur_the_width(burst):
    dm = np.linspace(-40, 40, 21)  # each draw makes up for its DM with a slope
    slope = -dm * np.interp(1330, FREQ, np.gradient(sweep_ms(burst), FREQ))
    unsure = replace(blob(burst, draws=21), dm_offset=dm, slope=slope)
    width = describe_component(unsure, burst)["width"]
    assert width.value == pytest.approx(FWHM * 1.5, rel=0.005) and width.high > 1.2 * width.value


def test_shapes_that_the_band_or_the_sampling_hide_are_limits(burst):
    found = describe_component(blob(burst, centre=1190, long=0.25), burst)
    assert [each.kind for each in found.values()] == ["upper limit", "lower limit", "upper limit"]


def test_drift_is_free_of_dispersion_and_scattering(burst):
    steps = [blob(burst, 1400 - 60 * n, at=250 + 4 * n, dm=2.0, tail=0.5 * n) for n in range(3)]
    assert drift_rate(steps, burst).value == pytest.approx(-15, rel=1e-3)
    assert drift_rate(steps[:1], burst).kind == "unresolved"
    assert drift_rate([steps[0], blob(burst, centre=1150, wide=40)], burst).kind == "unresolved"
    assert drift_rate([blob(burst, 1400), blob(burst, 1300)], burst).kind == "unresolved"


def test_separate_bursts_have_no_drift_between_them(burst):
    pair = [blob(burst, 1400, at=238, long=1), blob(burst, 1340, at=242, long=1)]
    later = blob(burst, 1250, at=280, long=1)
    assert "separate bursts" in drift_rate([pair[0], later], burst).note
    assert drift_rate([pair[0], later], burst).value is None
    assert drift_rate([*pair, later], burst).value == pytest.approx(-15, rel=1e-3)


def test_fluxes_of_a_gaussian(burst):
    far, one = Distance(np.array([1000.0]), np.array([0.2]), ""), blob(burst)
    found = fluxes([one], np.ones(64), burst, far)
    total = 5 * 2 * np.pi * 20 * 1.5  # Jy ms MHz
    expected = {
        "fluence": total / 256,
        "fluence_own_band": 0.76097 * total / (FWHM * 20),
        "peak_flux": 5 * np.sqrt(2 * np.pi) * 20 / 256,
        "energy": 4 * np.pi * 3.08568e27**2 * total * 1e-20 / 1.2,
    }
    expected["energy_fitted_spectrum"] = expected["energy"]
    assert {name: each.value for name, each in found.items()} == pytest.approx(expected, rel=0.004)
    assert {each.kind for each in found.values()} == {"measured"}
    assert not check_plain_sum([one], np.ones(64), replace(burst, data=one.pixels[0]))
    assert check_plain_sum([one], np.ones(64), replace(burst, data=3 * one.pixels[0]))


@pytest.mark.parametrize(
    ("centre", "kind"), [(1400, "measured"), (1420, "measured"), (1445, "lower limit")]
)
def test_energies_of_a_spectrum_that_the_band_cuts(burst, centre, kind):
    far = Distance(np.array([1000.0]), np.array([0.2]), "")
    found = fluxes([blob(burst, centre)], np.ones(64), burst, far)
    whole = 4 * np.pi * 3.08568e27**2 * 5 * 2 * np.pi * 20 * 1.5e-20 / 1.2
    assert found["energy"].kind == kind and found["energy_fitted_spectrum"].kind == "measured"
    assert found["energy"].value == pytest.approx(whole * ndtr((1454 - centre) / 20), rel=0.004)
    assert found["energy_fitted_spectrum"].value == pytest.approx(whole, rel=0.004)


def test_a_spectrum_without_an_end_has_no_whole_energy(burst):
    far = Distance(np.array([1000.0]), np.array([0.2]), "")
    found = fluxes([blob(burst, wide=1e5)], np.ones(64), burst, far)
    assert found["energy"].kind == found["fluence_own_band"].kind == "lower limit"
    assert found["energy_fitted_spectrum"].kind == "unresolved"


@pytest.mark.slow
def test_a_default_prior_is_no_distance():
    result = fi.load(Path(__file__).parents[1] / "saved" / "format-1" / "stimulated")
    found = result.measure(sefd=2)
    assert found["energy"] is found["energy_fitted_spectrum"] is None
    assert any("energy" in note and "redshift=" in note for note in found["notes"])


def test_only_a_band_limited_burst_is_narrow(burst):
    assert is_narrow_band(blob(burst).pixels[0], burst)
    assert not is_narrow_band(blob(burst, wide=200).pixels[0], burst)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A quick fit of a user's model, which opens without its code."""

    @fi.spectral_model(middle=dist.Uniform(1250, 1450), spread=dist.LogUniform(10, 100))
    def bell(freq_mhz, middle, spread):
        return jnp.exp(-(((freq_mhz - middle) / spread) ** 2) / 2)

    data = observed(centre=1330, spread=25)
    recording = spectrum_of(data, dm=300, smearing=False, start_mjd=60000.5)
    folder = tmp_path_factory.mktemp("measure") / "fit"
    fi.fit(recording, bell, quick=True, progress=False).save(folder, report=False)
    return folder


@pytest.mark.slow
def test_the_command_measures_a_users_model_offline(saved, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", None)
    options = ["--sefd", "20", "--position", "83 33", "--site", "fast", "--redshift", "0.1"]
    found = json.loads(CliRunner().invoke(app, ["measure", str(saved), "--json", *options]).output)
    jansky = 20 / np.sqrt(2 * 4e6 * 0.5e-3)
    signal = observed(centre=1330, spread=25) - observed(snr=0)
    assert found["fluence"]["value"] == pytest.approx(jansky * signal.sum(1).mean() * 0.5, rel=0.1)
    low, arrival, high = (
        (found["arrival_mjd"][key] - 60000.5) * 86400 for key in ("low", "value", "high")
    )
    assert abs(arrival - 0.256) < high - low < 0.01  # drift and DM leave it open by milliseconds
    assert found["components"][0]["center"]["value"] == pytest.approx(1330, abs=3)
    assert found["energy"]["kind"] == found["barycentric_mjd"]["kind"] == "measured"
    assert found["structure_dm"]["kind"] == "upper limit" and "quick" in found["notes"][0]
    cells = measured_cells(found)
    assert cells["fluence_fitted_band"] == found["fluence"]["value"]
    assert (cells["drift_rate"], cells["drift_rate_kind"]) == (None, "unresolved")
    printed = CliRunner().invoke(app, ["measure", str(saved)]).output
    assert "60000.500002" in printed and "Give --position and --site" in printed


@pytest.mark.slow
def test_what_lacks_an_input_is_null_and_the_summary_holds_the_epoch(saved):
    found = fi.load(saved).measure()
    assert found["fluence"] is found["energy"] is found["barycentric_mjd"] is None
    table = found.table()
    assert list(table)[:5] == ["value", "low", "high", "unit", "kind"]
    assert table.loc["fluence", "kind"] == "lacks an input"
    assert table.loc["component1_center", "value"] == found["components"][0]["center"]["value"]
    assert "component1_center" in found._repr_html_() and len(repr(found)) < 4000
    assert json.loads(json.dumps(found)) == found
    assert any("fluence" in note and "sefd" in note for note in found["notes"])
    summary = json.loads((saved / "summary.json").read_text())
    assert summary["reference"]["start_mjd"] == 60000.5
    assert not summary["parameters"]["sub_burst_slope"]["fixed"]
    with pytest.raises(fi.InputError, match="redshift"):
        fi.load(saved).measure(redshift=-1)


@pytest.mark.slow
def test_a_fixed_dm_needs_no_note_and_unresolved_scintles_are_a_limit(saved):
    result = fi.load(saved)
    rows = {name: replace(row, note="") for name, row in result.record.parameters.items()}
    rows["dm"] = replace(rows["dm"], fixed=True)
    for width, label in ((2.0, "upper limit"), (20.0, "measured")):
        rows["scintle_width"] = replace(rows["t0"], low_68=width, label="measured")
        draws = result.ensemble.draws | {"scintle_width": np.full(9, width)}
        noted, notes = qualified(rows, replace(result.ensemble, draws=draws), False)
        assert "dm" not in notes and noted["scintle_width"].label == label
        assert noted["scintle_width"].limit == (4.0 if width == 2 else None)


@pytest.mark.slow
def test_a_released_result_gives_what_it_can():
    found = fi.load(Path(__file__).parents[1] / "saved" / "format-1").measure(sefd=3)
    assert found["structure_dm"] is found["scintillation_bandwidth"] is None
    assert any("Fit the file again" in note for note in found["notes"])
    assert found["fluence"]["low"] < found["fluence"]["value"] < found["fluence"]["high"]


@pytest.mark.slow
def test_a_result_of_the_second_format_keeps_its_measures():
    folder = Path(__file__).parents[1] / "saved" / "format-2"
    then = json.loads((folder / "measures.json").read_text())
    now = fi.load(folder / "batch" / "first").measure()
    old = then["structure_dm"]
    assert old["low"] < now["structure_dm"]["uncorrected"] < old["high"]
    assert then.keys() <= now.keys()
    # The fit is of the theory, whose emulator has changed since.
    assert any("afresh" in note for note in now["notes"])
    for name, entry in then["components"][0].items():
        assert now["components"][0][name]["value"] == pytest.approx(entry["value"], rel=0.01)


def test_a_catalogue_takes_no_drift_between_components_for_that_within_one():
    assert "drift" in Header(["name", "drift_rate"]).matches({})
    assert "drift" not in Header(["name", "drift_rate", "drift_rate_kind"]).matches({})


@pytest.mark.slow
def test_strong_microstructure_casts_doubt_on_the_intervals(saved):
    result = fi.load(saved)
    rows = dict(result.record.parameters)
    for strength, severities in ((0.2, []), (0.3, ["doubt"])):
        rows["microstructure"] = replace(rows["t0"], median=strength)
        notes = qualified(rows, result.ensemble, False)[1].values()
        assert [n.severity for n in notes if n.code == "strong-microstructure"] == severities
