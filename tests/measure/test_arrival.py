import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

from frbinfer.io.given import known_site, with_given
from frbinfer.measure.arrival import arrival_mjd, barycentric_delay_s, barycentric_mjd
from frbinfer.notices import worded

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
    assert barycentric_delay_s(mjd, 0, ra, dec, known_site(site)) == pytest.approx(
        expected, abs=3e-5
    )


def test_times_carry_their_scale_frequency_and_origins():
    local = arrival_mjd(TIMES, 1500.0, HEADER).as_dict()
    assert (local["value"] - 60000.5) * 86400 == pytest.approx(1.0, abs=2e-6)
    assert (local["scale"], local["freq_mhz"]) == ("UTC", 1500.0)
    found = barycentric_mjd(TIMES, DISPERSION, with_given(HEADER, site="fast"))
    delay = barycentric_delay_s(60000.5, 0.6, 83.0, 33.1, known_site("fast"))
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
        (HEADER, None, "with --dm"),
        (HEADER | {"site": "Backyard"}, DISPERSION, "'Backyard', is not in the table. Give --site"),
        ({"start_mjd": 6e4}, DISPERSION, "Give --position and --site."),
    ],
)
def test_what_is_lacking_is_named(meta, dispersion, words):
    found = barycentric_mjd(TIMES, dispersion, meta)
    assert words in f"{found.note} {worded(found.cure, 'command')}"


@pytest.mark.parametrize(
    ("start", "start_mjd", "later_s", "sweep_s"),
    [
        ("2022-03-21T00:00:00", 59659.0, 0.05, 11.5),  # the Earth recedes at 30 km/s meanwhile
        ("2016-12-31T23:59:58", 57753 + 86398 / 86400, 4.0, 0.1),  # across a leap second
        ("2017-01-01T00:00:01", 57754 + 1 / 86400, 1.0, 11.5),  # the sweep alone crosses it
    ],
)
def test_times_at_infinite_frequency_and_across_a_leap_second(start, start_mjd, later_s, sweep_s):
    meta = with_given(HEADER | {"start_mjd": start_mjd}, site="chime", position=(90.0, 23.4))
    place = EarthLocation.from_geocentric(*known_site("chime"), unit="m")
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        seen = Time(start, location=place) + later_s * u.s
        first = seen - sweep_s * u.s
        late = first.tdb + first.light_travel_time(SkyCoord(90 * u.deg, 23.4 * u.deg))
    time_ms = np.full(3, 1e3 * later_s)
    found = barycentric_mjd(time_ms, np.full(3, 1e3 * sweep_s), meta).value
    assert (found - late.mjd) * 86400 == pytest.approx(0, abs=3e-5)
    assert (arrival_mjd(time_ms, 600, meta).value - seen.mjd) * 86400 == pytest.approx(0, abs=3e-6)
