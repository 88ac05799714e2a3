import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

from frbinfer.io.given import known_site, with_given
from frbinfer.measure.arrival import arrival_mjd, barycentric_delay_s, barycentric_mjd

HEADER = {"start_mjd": 60000.5, "time_frame": "topocentric", "ra_deg": 83.0, "dec_deg": 33.1}
TIMES, DISPERSION = np.array([999.0, 1000.0, 1001.0]), np.full(3, 400.0)


@pytest.mark.parametrize(
    ("mjd", "ra", "dec", "site"),
    [(57645.41, 83.0, 33.1, "arecibo"), (59000.9, 250.0, -60.0, "pks")],
)
def test_barycentric_delay_against_astropy(mjd, ra, dec, site):
    place = EarthLocation.from_geocentric(*known_site(site), unit="m")
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        time = Time(mjd, format="mjd", scale="utc", location=place)
        late = time.tdb + time.light_travel_time(SkyCoord(ra * u.deg, dec * u.deg))
    expected = float(late.to_value("mjd", "long") - mjd) * 86400
    # astropy leaves out the Sun's Shapiro delay, which is up to 20 µs here.
    assert barycentric_delay_s(mjd, ra, dec, known_site(site)) == pytest.approx(expected, abs=3e-5)


def test_times_carry_their_scale_frequency_and_origins():
    local = arrival_mjd(TIMES, 1500.0, HEADER).as_dict()
    assert (local["value"] - 60000.5) * 86400 == pytest.approx(1.0, abs=2e-6)
    assert (local["scale"], local["freq_mhz"]) == ("UTC", 1500.0)
    found = barycentric_mjd(TIMES, DISPERSION, with_given(HEADER, site="fast"))
    delay = barycentric_delay_s(local["value"], 83.0, 33.1, known_site("fast"))
    assert (found.value - 60000.5) * 86400 == pytest.approx(0.6 + delay, abs=2e-6)
    assert "deg, is from the file's header" in found.note and "fast, is as given" in found.note


def test_barycentred_files_are_not_corrected_twice():
    meta = HEADER | {"time_frame": "barycentric", "site": "FAST"}
    assert (barycentric_mjd(TIMES, DISPERSION, meta).value - 60000.5) * 86400 == pytest.approx(
        0.6, abs=2e-6
    )
    assert "barycentric" in arrival_mjd(TIMES, 1500.0, meta).note


@pytest.mark.parametrize(
    ("meta", "dispersion", "words"),
    [
        ({}, DISPERSION, "no start time"),
        (HEADER, None, "--dm"),
        (HEADER | {"site": "Backyard"}, DISPERSION, "Give --site. The header's site, 'Backyard'"),
        ({"start_mjd": 6e4}, DISPERSION, "Give --position and --site."),
    ],
)
def test_what_is_lacking_is_named(meta, dispersion, words):
    assert words in barycentric_mjd(TIMES, dispersion, meta).note
