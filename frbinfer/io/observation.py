"""Where and when a recording was made, as entries of `DynamicSpectrum.meta`.

Headers hold placeholders as often as facts, so each function gives nothing for a placeholder.
"""

import math
import re
from typing import Any

from frbinfer.io.text import decode

_NO_NAME = ("", "*", "unknown", "unset", "none", "n/a", "fake")
_EARTH_RADIUS_M = (6.34e6, 6.40e6)


def header_text(raw: bytes) -> str:
    """A name from a binary header, whose encoding is not recorded."""
    text = decode(raw.partition(b"\0")[0])
    return text.content.strip() if text else ""


def believable_mjd(mjd: float | None) -> float | None:
    """An MJD from a field in which other programs also put 0, seconds or a Julian date."""
    return float(mjd) if mjd is not None and 30_000 < mjd < 100_000 else None


def position(ra_deg: float | None, dec_deg: float | None) -> dict[str, float]:
    """J2000 coordinates."""
    if ra_deg is None or dec_deg is None or ra_deg == dec_deg == 0:
        return {}
    if not (0 <= ra_deg < 360 and abs(dec_deg) <= 90):
        return {}
    return {"ra_deg": float(ra_deg), "dec_deg": float(dec_deg)}


def _sexagesimal(text: str) -> float | None:
    match = re.fullmatch(r"([+-]?) ?(\d+)[: ]+(\d+)(?:[: ]+(\d+\.?\d*))?", text.strip())
    if not match or int(match[3]) > 60 or float(match[4] or 0) > 60:
        return None
    size = int(match[2]) + int(match[3]) / 60 + float(match[4] or 0) / 3600
    return -size if match[1] == "-" else size


def position_from_text(ra: object, dec: object) -> dict[str, float]:
    """J2000 coordinates written hh:mm:ss.s and dd:mm:ss.s."""
    hours = _sexagesimal(str(ra))
    return position(None if hours is None else 15 * hours, _sexagesimal(str(dec)))


def position_from_digits(ra: float, dec: float) -> dict[str, float]:
    """J2000 coordinates as SIGPROC packs them, hhmmss.s and ddmmss.s."""
    texts = (f"{value:+014.6f}" for value in (ra, dec))
    return position_from_text(*(f"{text[:-11]}:{text[-11:-9]}:{text[-9:]}" for text in texts))


def site(name: object, xyz_m: Any = ()) -> dict[str, Any]:
    """A telescope's name, and its ITRF coordinates if they lie on the Earth."""
    name = str(name or "").strip()
    known: dict[str, Any] = {} if name.lower() in _NO_NAME else {"site": name}
    if None not in xyz_m and _EARTH_RADIUS_M[0] < math.hypot(*xyz_m) < _EARTH_RADIUS_M[1]:
        known["site_xyz_m"] = [float(value) for value in xyz_m]
    return known


def chime(polarisations: int = 2) -> dict[str, Any]:
    """What holds for every file from CHIME/FRB."""
    return {
        "telescope": "CHIME",
        "site": "CHIME",
        "polarisations": polarisations,
        "time_frame": "topocentric",
    }
