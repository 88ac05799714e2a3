"""Arrival times as MJDs, at the telescope and at the solar system's barycentre.

Everything comes from ERFA's built-in series, so nothing is downloaded. UT1 is taken for UTC and
the pole as fixed, which costs under 2 µs; the series for the Earth's orbit is good to 50 µs.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import erfa
import numpy as np

from frbinfer.io.given import known_site
from frbinfer.measure.value import Measurement, Missing, from_draws

_DAY_MS = 86_400_000
_SUN_GM_OVER_C3_S = 4.925490947e-6
_ORIGIN = {True: "as given", False: "from the file's header"}


def barycentric_delay_s(
    mjd_utc: float, ra_deg: float, dec_deg: float, site_xyz_m: Sequence[float]
) -> float:
    """What to add to a UTC time at a site (ITRF) for the TDB time at the barycentre."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years beyond the table of leap seconds
        to_tt = erfa.dat(*erfa.jd2cal(erfa.DJM0, mjd_utc)) + erfa.TTMTAI
        tt = mjd_utc + to_tt / erfa.DAYSEC
        from_sun, from_barycentre = (each["p"] for each in erfa.epv00(erfa.DJM0, tt))
    x, y, z = site_xyz_m
    to_tdb = erfa.dtdb(erfa.DJM0, tt, mjd_utc % 1, np.arctan2(y, x), np.hypot(x, y) / 1e3, z / 1e3)
    site_m = erfa.c2t06a(erfa.DJM0, tt, erfa.DJM0, mjd_utc, 0, 0).T @ np.array(site_xyz_m, float)
    source = erfa.s2c(np.radians(ra_deg), np.radians(dec_deg))
    roemer = (from_barycentre * erfa.DAU + site_m) @ source / erfa.CMPS
    shapiro = -2 * _SUN_GM_OVER_C3_S * np.log(np.linalg.norm(from_sun) + from_sun @ source + 1e-5)
    return float(to_tt + to_tdb + roemer - shapiro)


def _mjd(start_mjd: float, time_ms: np.ndarray, note: str, **facts: Any) -> Measurement:
    return from_draws(start_mjd + time_ms / _DAY_MS, "MJD", note=note, **facts)


def arrival_mjd(
    time_ms: np.ndarray, freq_mhz: float, meta: Mapping[str, Any]
) -> Measurement | Missing:
    """From draws of the time at `freq_mhz`, counted from the recording's start."""
    if meta.get("start_mjd") is None:
        return Missing("The recording gives no start time. Fit a file whose header holds an MJD.")
    if (frame := meta.get("time_frame", "topocentric")) != "topocentric":
        return Missing(f"The file's times are {frame}. Fit the recording as it was made.")
    note = f"UTC at the telescope, at {freq_mhz:.7g} MHz."
    if "time_frame" not in meta:
        note += " The file does not say what its start time refers to, so check that this is it."
    return _mjd(meta["start_mjd"], time_ms, note, scale="UTC", freq_mhz=freq_mhz)


def barycentric_mjd(
    time_ms: np.ndarray, dispersion_ms: np.ndarray | None, meta: Mapping[str, Any]
) -> Measurement | Missing:
    """From draws of the time in the top channel, and of that channel's dispersion delay."""
    if meta.get("start_mjd") is None:
        return Missing("The recording gives no start time. Fit a file whose header holds an MJD.")
    if dispersion_ms is None:
        return Missing("The DM that was removed is not known. Fit again with --dm.")
    start, frame = meta["start_mjd"], meta.get("time_frame", "topocentric")
    note, facts = (
        "TDB at the barycentre, at infinite frequency.",
        {"scale": "TDB", "freq_mhz": None},
    )
    if frame == "barycentric":
        note += " The file's times were barycentric already, and are taken to be TDB."
        return _mjd(start, time_ms - dispersion_ms, note, **facts)
    if frame != "topocentric":
        return Missing(f"The file's times are {frame}. Fit the recording as it was made.")
    xyz = meta.get("site_xyz_m") or known_site(str(meta.get("site", "")))
    lacking = ["--position"] * ("ra_deg" not in meta) + ["--site"] * (xyz is None)
    if lacking or xyz is None:
        unknown = xyz is None and meta.get("site")
        aside = f" The header's site, {meta['site']!r}, is not in the table." if unknown else ""
        return Missing(f"Give {' and '.join(lacking)}.{aside}")
    ra, dec, given = meta["ra_deg"], meta["dec_deg"], meta.get("given", ())
    delay_s = barycentric_delay_s(start + np.median(time_ms) / _DAY_MS, ra, dec, xyz)
    note += (
        f" The position, {ra:.5f} {dec:+.5f} deg, is {_ORIGIN['position' in given]}; "
        f"the site, {meta.get('site', 'by its coordinates')}, is {_ORIGIN['site' in given]}."
    )
    if "position" not in given:
        note += " A header holds where the telescope pointed, and 1 arcmin is up to 0.15 s."
    where = {"ra_deg": ra, "dec_deg": dec, "site": meta.get("site"), "site_xyz_m": [*xyz]}
    return _mjd(start, time_ms - dispersion_ms + 1e3 * delay_s, note, **facts, **where)
