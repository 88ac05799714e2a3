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
from frbinfer.notices import Keyword

_DAY_MS = 86_400_000
_SUN_GM_OVER_C3_S = 4.925490947e-6
_ORIGIN = {True: "as given", False: "from the file's header"}
_NO_START = Missing(
    "The recording gives no start time, or no frequency at which it holds.",
    (
        "Fit a file whose header holds an MJD. Dedispersed data may need ",
        Keyword("aligned_at"),
        ".",
    ),
)
_AS_RECORDED = ("Fit the recording as it was made.",)
NO_DM = Missing("The DM that was removed is not known.", ("Fit again with ", Keyword("dm"), "."))


def _tai_less_utc_s(mjd_utc: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years beyond the table of leap seconds
        return erfa.dat(*erfa.jd2cal(erfa.DJM0, mjd_utc))


def barycentric_delay_s(
    start_mjd: float, later_s: float, ra_deg: float, dec_deg: float, site_xyz_m: Sequence[float]
) -> float:
    """What to add for the TDB time at the barycentre, `later_s` after a UTC time at a site (ITRF).

    The recording's clock counts through a leap second, so UTC is left behind at its start.
    """
    to_tt, mjd_utc = _tai_less_utc_s(start_mjd) + erfa.TTMTAI, start_mjd + later_s / erfa.DAYSEC
    tt = mjd_utc + to_tt / erfa.DAYSEC
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years beyond 1900 to 2100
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
        return _NO_START
    if (frame := meta.get("time_frame", "topocentric")) != "topocentric":
        return Missing(f"The file's times are {frame}.", _AS_RECORDED)
    note = f"UTC at the telescope, at {freq_mhz:.7g} MHz."
    if "time_frame" not in meta:
        note += " The file does not say what its start time refers to, so check that this is it."
    start = meta["start_mjd"]
    leap_s = _tai_less_utc_s(start + np.median(time_ms) / _DAY_MS) - _tai_less_utc_s(start)
    if abs(leap_s) > 0.5:
        note += " A leap second after the recording's start is allowed for."
    return _mjd(start, time_ms - 1e3 * leap_s, note, scale="UTC", freq_mhz=freq_mhz)


def barycentric_mjd(
    time_ms: np.ndarray, dispersion_ms: np.ndarray | None, meta: Mapping[str, Any]
) -> Measurement | Missing:
    """From draws of the time in the top channel, and of that channel's dispersion delay."""
    if meta.get("start_mjd") is None:
        return _NO_START
    if dispersion_ms is None:
        return NO_DM
    start, frame = meta["start_mjd"], meta.get("time_frame", "topocentric")
    note, facts = (
        "TDB at the barycentre, at infinite frequency.",
        {"scale": "TDB", "freq_mhz": None},
    )
    if frame == "barycentric":
        note += " The file's times were barycentric already, and are taken to be TDB."
        return _mjd(start, time_ms - dispersion_ms, note, **facts)
    if frame != "topocentric":
        return Missing(f"The file's times are {frame}.", _AS_RECORDED)
    xyz = meta.get("site_xyz_m") or known_site(str(meta.get("site", "")))
    no_position = "The source's position is not known."
    if xyz is None:
        unknown = "The telescope's site is not known."
        if meta.get("site"):
            unknown = f"The header's site, {meta['site']!r}, is not in the table."
        if "ra_deg" in meta:
            return Missing(unknown, ("Give ", Keyword("site"), "."))
        both = "Give ", Keyword("position"), " and ", Keyword("site"), "."
        return Missing(f"{no_position} {unknown}", both)
    if "ra_deg" not in meta:
        return Missing(no_position, ("Give ", Keyword("position"), "."))
    ra, dec, given = meta["ra_deg"], meta["dec_deg"], meta.get("given", ())
    # The Earth moves while the sweep lasts, so it is taken where the undelayed light reached it.
    delay_s = barycentric_delay_s(start, np.median(time_ms - dispersion_ms) / 1e3, ra, dec, xyz)
    note += (
        f" The position, {ra:.5f} {dec:+.5f} deg, is {_ORIGIN['position' in given]}; "
        f"the site, {meta.get('site', 'by its coordinates')}, is {_ORIGIN['site' in given]}."
    )
    if "position" not in given:
        note += " A header holds where the telescope pointed, and 1 arcmin is up to 0.15 s."
    where = {"ra_deg": ra, "dec_deg": dec, "site": meta.get("site"), "site_xyz_m": [*xyz]}
    return _mjd(start, time_ms - dispersion_ms + 1e3 * delay_s, note, **facts, **where)
