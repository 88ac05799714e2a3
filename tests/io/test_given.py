import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord

from frbinfer import InputError
from frbinfer.io.given import known_site, with_given

RA, DEC = 82.994583, -0.147917


@pytest.mark.parametrize(
    "position",
    [
        "05:31:58.7 -00:08:52.5",
        "05:31:58.7,−00:08:52.5",
        "05:31:58.7-00:08:52.5",
        "05h31m58.7s -0d08m52.5s",
        "05 31 58.7 -00 08 52.5",
        " 82.994583, -0.147917 ",
        (RA, DEC),
        (RA * u.deg, DEC * u.deg),
        SkyCoord(RA, DEC, unit="deg").galactic,
    ],
)
def test_positions(position):
    meta = with_given({"ra_deg": 1.0, "dec_deg": 2.0}, position=position)
    assert (meta["ra_deg"], meta["dec_deg"]) == pytest.approx((RA, DEC), abs=1e-6)
    assert meta["given"] == ["position"]


@pytest.mark.parametrize(
    "site",
    [
        "Arecibo",
        " AO ",
        "2390487,-5564731,1994721",
        "-66.75273 18.34418 450",
        EarthLocation.from_geodetic(-66.75273, 18.34418, 450),
    ],
)
def test_sites(site):
    xyz = with_given({}, site=site)["site_xyz_m"]
    assert xyz == pytest.approx([2390487, -5564731, 1994721], abs=100)


def test_geodetic_entries_lie_by_their_neighbours():
    assert np.linalg.norm(np.subtract(known_site("ASKAP"), known_site("MWA"))) < 5e3


@pytest.mark.parametrize(
    "options",
    [
        {"position": "05:31:58.7"},
        {"position": "25:00:00 10:00:00"},
        {"position": "10 100"},
        {"position": "82,99 33,14"},
        {"position": "nan nan"},
        {"position": "FRB 20121102A"},
        {"site": "Arecibbo"},
        {"site": "2390,-5564,1994"},
        {"site": ""},
        {"sefd": 0},
        {"sefd": 3 * u.K},
        {"polarisations": 4},
    ],
)
def test_nonsense_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        with_given({}, **options)
