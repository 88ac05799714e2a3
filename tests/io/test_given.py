import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord

from frbinfer import InputError, read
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


@pytest.mark.parametrize(
    ("site", "neighbour", "km"),
    [
        ("ASKAP", "MWA", 5),
        ("NenuFAR", "Nançay", 1),
        ("LWA", "VLA", 2),
        ("Dwingeloo", "Westerbork", 20),
        ("Stockert", "Effelsberg", 15),
        ("Medicina", "Northern Cross", 1),
        ("Toruń", "Onsala", 700),
    ],
)
def test_sites_lie_by_their_neighbours(site, neighbour, km):
    assert np.linalg.norm(np.subtract(known_site(site), known_site(neighbour))) < 1e3 * km


def test_an_sefd_for_each_channel_in_every_form(tmp_path):
    freq, sefd = np.array([1500.0, 1400, 1300]), np.array([30.0, 20, 40])
    table = np.column_stack([freq, sefd])
    np.save(tmp_path / "a.npy", table)
    np.savetxt(tmp_path / "a.txt", sefd, header="SEFD (Jy)")
    np.savetxt(tmp_path / "b.csv", table, delimiter=",", header="MHz,Jy", comments="")
    np.savetxt(tmp_path / "c.csv", np.column_stack([range(3), sefd]), delimiter=",")
    for given in (sefd, 1e3 * sefd * u.mJy, table, table.T, *tmp_path.iterdir()):
        meta = read(np.eye(3, 9), freqs=freq, sample_time=1, sefd=given).meta
        assert meta["sefd_jy"] == pytest.approx(30)
        np.testing.assert_allclose(meta["sefd_by_freq"], [[1300, 1400, 1500], [40, 20, 30]])
    assert with_given(meta, sefd="7").items() >= {"sefd_jy": 7, "sefd_by_freq": None}.items()
    for given, message in (
        (sefd[:2], "each of the 3"),
        (table[:, ::-1], "miss the"),
        (-sefd, "above"),
    ):
        with pytest.raises(InputError, match=message):
            read(np.eye(3, 9), freqs=freq, sample_time=1, sefd=given)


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
