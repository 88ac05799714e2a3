import json

import numpy as np
import pytest
from astropy.io import fits

import frbinfer as fi
from tests import recordings as r
from tests.recordings import FREQ, noise

KEYS = ("ra_deg", "dec_deg", "site", "site_xyz_m", "polarisations", "time_frame")
DATA = noise((64, 128))


def known(spectrum):
    return json.loads(json.dumps({k: v for k, v in spectrum.meta.items() if k in KEYS}))


@pytest.mark.parametrize(
    ("ra", "dec", "expected"),
    [
        (53158.6, 330849.6, (82.9941667, 33.1471111)),
        (30.0, -3000.0, (0.125, -0.5)),
        (235959.9, -895959.0, (359.9995833, -89.9997222)),
        (0.0, 0.0, None),
        (-1.0, -1.0, None),
        (82.99, 33.14, None),
        (np.nan, 1e300, None),
    ],
)
def test_filterbank_positions_and_placeholders(tmp_path, ra, dec, expected):
    keys = {"src_raj": ra, "src_dej": dec, "barycentric": 1, "telescope_id": 6}
    meta = known(fi.read(r.write_filterbank(tmp_path / "a", DATA, FREQ, **keys)))
    assert meta.pop("time_frame") == "barycentric"
    assert meta == pytest.approx(dict(zip(KEYS, expected or (), strict=False)), abs=1e-7)


def test_psrfits_facts_survive_writing(tmp_path):
    path = r.write_psrfits(tmp_path / "a", DATA, FREQ)
    xyz = [-1668557.0, 5506838.0, 2744934.0]
    with fits.open(path, mode="update") as hdus:
        hdus[0].header.update(RA="19:00:00.0", DEC="-00:30:00", BE_DELAY=2e-5)
        hdus[0].header.update(dict(zip(("ANT_X", "ANT_Y", "ANT_Z"), xyz, strict=True)))
    fi.write(fi.read(path), tmp_path / "b")
    for spectrum in (fi.read(path), fi.read(tmp_path / "b")):
        values = (285, -0.5, "FAST", xyz, 2, "topocentric")
        assert known(spectrum) == dict(zip(KEYS, values, strict=True))
        assert (spectrum.start_mjd - 60000) * 86400 == pytest.approx(100.25002, abs=1e-6)


def test_the_start_is_the_top_channels_whatever_the_data_were_aligned_on(tmp_path):
    path = r.write_hdf5(
        tmp_path / "a",
        {"data": DATA, "index_map/freqs": FREQ, "index_map/times_unix": [1.6e9]},
        {"/": {"dm_incoherent": 100.0, "ref_freq": 1200.0, "res_time": 1e-3}},
    )
    fi.write(fi.read(path, dm=101), tmp_path / "b")
    for spectrum in (fi.read(path), fi.read(path, dm=101), fi.read(tmp_path / "b")):
        seconds = (spectrum.start_mjd - 40587) * 86400 - 1.6e9
        assert seconds == pytest.approx(100 / 2.41e-4 * (1452**-2 - 1200**-2) - 5e-4, abs=2e-6)


@pytest.mark.parametrize(("aligned_at", "mhz"), [("top", 1452), ("1200", 1200), ("inf", np.inf)])
def test_a_start_that_holds_for_an_unknown_frequency_waits_for_the_user(tmp_path, aligned_at, mhz):
    path = r.write_filterbank(tmp_path / "a", DATA, FREQ)
    unsaid = fi.read(path, dm=100, dedispersed=True)
    assert (unsaid.start_mjd, unsaid.notices[0].code) == (None, "start-unknown")
    said = fi.read(path, dm=100, dedispersed=True, aligned_at=aligned_at)
    seconds = 100 / 2.41e-4 * (1452**-2 - mhz**-2)
    assert ((said.start_mjd - 6e4) * 86400, said.notices) == (pytest.approx(seconds, abs=2e-6), ())


def test_real_headers(shared):
    parkes = known(fi.read(shared / "bursts/sample_parkes_4bit_aabbcrci_search.fits"))
    assert (parkes["site"], parkes["site_xyz_m"][0]) == ("Parkes", -4554231.6)
    same = known(fi.read(shared / "bursts/sample_parkes_4bit.fil"))
    for meta in (parkes, same):
        assert (meta["ra_deg"], meta["dec_deg"]) == pytest.approx((83.632917, 22.014444), abs=1e-6)
    assert "site" not in fi.read(shared / "bursts/frb20180417a_askap_search.fits").meta
