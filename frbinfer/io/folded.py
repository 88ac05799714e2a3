"""PSRFITS in fold mode: archives of single pulses, or of whole integrations."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import psrfits
from frbinfer.io.fitsfile import column, first_header, last, number, open_fits
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.period import period_and_epoch
from frbinfer.io.polarisation import NAMES
from frbinfer.io.spectrum import DynamicSpectrum, with_notices
from frbinfer.io.subint import Subint, in_janskys, observation, whole, with_true_products
from frbinfer.io.sweep import better_aligned, removed_inside
from frbinfer.io.timeline import Timeline
from frbinfer.notices import Keyword, Notice

_MODES = ("PSR", "CAL", "FOLD", "FON", "FOF", "LEVPSR", "LEVCAL")
_ALIGNMENTS = ("rotated", "shifted")
_NARROWEST_GATE = 1e-4  # of a turn


def recognise(path: Path, head: bytes) -> bool:
    if first_header(head, "OBS_MODE") in _MODES:
        return True
    return first_header(head, "FITSTYPE") == "PSRFITS" and not psrfits.recognise(path, head)


@dataclass(frozen=True, eq=False)
class _Folded:
    subint: Subint
    bins: int
    factor: float  # to the spectrum's unit
    timeline: Timeline | None  # None where the rows are averaged
    rotation: np.ndarray | None = None  # bins by which each channel is turned back

    @property
    def shape(self) -> tuple[int, int]:
        return self.subint.channels, self.timeline.samples if self.timeline else self.bins

    @property
    def stokes(self) -> tuple[str, ...]:
        return self.subint.stokes

    def _turn(self, row: int, rows: slice, stokes: str) -> np.ndarray:
        stored = np.asarray(self.subint.cell(row, "DATA"))
        stored = stored.reshape(-1, self.subint.channels, self.bins)

        def product(index: int) -> np.ndarray:
            scale, offset = self.subint.calibration(row, index, 0.0, rows)
            return stored[index, rows] * scale[:, None] + offset[:, None]

        turn = self.factor * self.subint.combined(stokes, product)
        if self.rotation is None:
            return turn
        bins = (np.arange(self.bins) - self.rotation[rows, None]) % self.bins
        return np.take_along_axis(turn, bins, axis=1)

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        shape = rows.stop - rows.start, stop - start
        if self.timeline:
            values = np.full(shape, np.nan, np.float32)
            for row, part, place in self.timeline.pieces(start, stop):
                values[:, place] = self._turn(row, rows, stokes)[:, part]
            return values
        total, weights = np.zeros((2, *shape))
        for row in range(self.subint.rows):
            turn = self._turn(row, rows, stokes)[:, start:stop]
            weight = np.abs(self.subint.weights(row, rows)[:, None])
            total += np.nan_to_num(weight * turn)
            weights += np.nan_to_num(weight) * np.isfinite(turn)
        return (total / np.where(weights > 0, weights, np.nan)).astype(np.float32)


def _bins_in_turn(hdus: Any, bins: int) -> int:
    """More than `bins` in a gated archive, which holds only part of each turn."""
    noted = last(hdus, "HISTORY", "NBIN_PRD") * bins / (last(hdus, "HISTORY", "NBIN") or bins)
    turn = noted or number(hdus["SUBINT"].header, "NBIN_PRD", 0)
    if turn * _NARROWEST_GATE > bins:
        raise InputError(
            f"NBIN_PRD claims {turn:.0f} bins in a turn, of which {bins} are kept; the limit is "
            f"{1 / _NARROWEST_GATE:.0f} times as many. Check that the file is not damaged."
        )
    return round(turn) if bins < turn else bins


def _after_scrunching(hdus: Any, spectrum: DynamicSpectrum) -> DynamicSpectrum:
    """PSRCHIVE aligns the channels that it adds, so only the first ones' smearing is left."""
    widths, dms = np.abs(column(hdus, "HISTORY", "CHAN_BW")), column(hdus, "HISTORY", "DM")
    if not len(widths) or not 0 < 1.5 * widths[0] < widths[-1]:
        return spectrum
    dm = dms[np.argmax(widths > 1.5 * widths[0])] if dms.any() else spectrum.dm or 0.0
    inside = removed_inside(spectrum.dm_coherent, float(dm), float(widths[0] / widths[-1]))
    return replace(spectrum, dm_coherent=inside)


def _unrotated(spectrum: DynamicSpectrum, shifted_dm: float) -> DynamicSpectrum:
    """The rows as they were folded, from samples that had been shifted by `shifted_dm`.

    Any later change of DM turned each row round on itself, and left whole turns of the sweep.
    Whole bins are turned back, and the rest is kept as each channel's start.
    """
    assert isinstance(spectrum.source, _Folded)
    turned_dm = (spectrum.dm_removed or 0.0) - shifted_dm
    if abs(turned_dm) < 1e-6:
        return spectrum
    centre_mhz = spectrum.meta["dedispersion_freq_mhz"] or spectrum.freq_mhz.mean()
    delay_ms = 1e3 * spectrum.dm_constant * turned_dm * (spectrum.row_freq_mhz**-2 - centre_mhz**-2)
    rotation = np.rint(delay_ms / spectrum.sample_ms)
    late_ms = delay_ms - rotation * spectrum.sample_ms
    top_ms = float(late_ms[spectrum.rows[-1]])
    return replace(
        spectrum,
        source=replace(spectrum.source, rotation=rotation.astype(int)),
        dm_removed=shifted_dm,
        row_start_ms=late_ms - top_ms,
        start_mjd=spectrum.start_mjd and spectrum.start_mjd + top_ms / 864e5,
    )


def _named(dataset: str | None) -> set[str]:
    """How the user says that the archive was dedispersed, what its products are, or both."""
    named, known = set((dataset or "").replace(",", " ").split()), (*_ALIGNMENTS, *NAMES)
    for name in named:
        if name not in known and name.upper() not in known:
            raise unknown_name("dataset", name, known)
    return named


def _born_dedispersed(hdus: Any) -> bool:
    """Whether the first entry of HISTORY is dedispersed, as after ``dspsr -K``."""
    return bool((column(hdus, "HISTORY", "DEDISP")[:1] == 1).any())


def _as_folded(
    hdus: Any, spectrum: DynamicSpectrum, named: set[str], dm: float | None
) -> DynamicSpectrum:
    """Consecutive turns, with every sample in the turn in which it was recorded."""
    rotated = _unrotated(spectrum, 0.0)
    if not spectrum.dm or "rotated" in named or not _born_dedispersed(hdus):
        return rotated
    shifted = _unrotated(spectrum, float(column(hdus, "HISTORY", "DM")[:1].sum()) or spectrum.dm)
    if "shifted" in named:
        return shifted
    dm = spectrum.dm if dm is None else dm
    trials = replace(rotated, dm=dm), replace(shifted, dm=dm)
    if better := better_aligned(*trials):
        return better
    raise MissingOption(
        "Neither HISTORY nor the burst shows how the archive was dedispersed. Give ",
        Keyword("dataset", "shifted"),
        " if by dspsr -K, or ",
        Keyword("dataset", "rotated"),
        " if by pam -D.",
        dataset="shifted",
    )


def _relabelling(hdus: Any, dm: float) -> list[Notice]:
    """`pam -d` and psredit give a dedispersed archive a new DM, and may leave its data alone."""
    flags, dms = column(hdus, "HISTORY", "DEDISP"), column(hdus, "HISTORY", "DM")
    since = np.flatnonzero(flags != 1).max(initial=-1) + 1
    if since >= len(dms) or not dms[since] or abs(dms[since] - dm) < 1e-4:
        return []
    finding = (
        f"The archive was dedispersed at DM {dms[since]:.10g} and later labelled {dm:.10g}, which "
        "was taken as true. pam -d and psredit change only the label: if one of them did it, the "
        "fitted DM is off by the difference."
    )
    cure = (f"Undo it with psredit -m -c dm={dms[since]:.10g}.",)
    return [Notice("dm-relabelled", "doubt", finding, cure)]


def _cut_mid_turn(subint: Subint, period_s: float) -> tuple[Notice, ...]:
    """Rows that last a turn but start at another phase wrap round, each at that phase."""
    phase = subint.value(0, "OFFS_SUB") / period_s
    if subint.value(0, "TSUBINT") < 0.98 * period_s or abs((phase + 0.5) % 1 - 0.5) < 0.02:
        return ()
    finding = (
        "Each row was taken to begin at bin 0, but the observation does not. If it was folded "
        "with dspsr -L, part of each row belongs to the next turn."
    )
    return (Notice("rows-start-mid-turn", "doubt", finding, ("Fold it with -turns 1.",)),)


def _cautions(hdus: Any, subint: Subint, spectrum: DynamicSpectrum) -> list[Notice]:
    notes = _relabelling(hdus, spectrum.dm or 0.0)
    if spectrum.cyclic and subint.rows > 1:
        finding = f"The archive's {subint.rows} integrations were averaged."
        notes.append(Notice("integrations-averaged", "note", finding))
    delay_s = spectrum.dm_constant * (spectrum.dm or 0.0) * spectrum.row_freq_mhz**-2
    sweep_s, length_s = np.ptp(delay_s), subint.values("TSUBINT").sum()
    if spectrum.cyclic and 0 < length_s < 2 * sweep_s and not _born_dedispersed(hdus):
        finding = (
            f"The archive lasts {length_s:.3g} s and the sweep {sweep_s:.3g} s, so some channels "
            "may miss the burst and make it look narrow-band."
        )
        cure = "Join the neighbouring turns with psradd, or fold with dspsr -K."
        notes.append(Notice("archive-shorter-than-sweep", "doubt", finding, (cure,)))
    if "DAT_FREQ" in subint.columns and not spectrum.dm_removed:
        freq = np.array([subint.cell(row, "DAT_FREQ") for row in range(subint.rows)], float)
        moved_ms = 2e3 * delay_s * np.ptp(freq, axis=0) / spectrum.row_freq_mhz
        if moved_ms.max() > spectrum.sample_ms:
            finding = (
                "The rows differ in their frequencies, and the first row's were used, which "
                f"misplaces a channel by up to {moved_ms.max():.3g} ms."
            )
            cure = "Give the archive from before its channels were added."
            notes.append(Notice("row-frequencies-differ", "doubt", finding, (cure,)))
    return notes


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_fits(path) as hdus:
        subint = Subint.from_hdus(path, hdus)
        header = hdus["SUBINT"].header
        bins = whole(header, "NBIN", 2**26)
        held = np.asarray(subint.cell(0, "DATA")).size
        if bins * subint.channels * subint.polarisations != held:
            raise InputError(
                f"NBIN, NCHAN and NPOL do not match the limit of {held} values in a row of DATA. "
                "Check that the file is not damaged."
            )
        turn = _bins_in_turn(hdus, bins)
        period_s, epoch_s = period_and_epoch(hdus, subint, turn)
        sample_ms = options.sample_time(None if period_s is None else 1e3 * period_s / turn)
        timeline, fields = None, observation(hdus, subint, epoch_s)
        if subint.rows > 1 and 0 < 1e3 * subint.values("TSUBINT").max() < 1.5 * turn * sample_ms:
            timeline = Timeline.from_times(subint.values("OFFS_SUB") * 1e3 / sample_ms, bins, turn)
            fields["notices"] += timeline.notices(sample_ms)
            fields["notices"] += _cut_mid_turn(subint, turn * sample_ms / 1e3)
            fields["start_mjd"] = fields["start_mjd"] if timeline.faithful else None
        else:
            fields["meta"]["period_s"] = turn * sample_ms / 1e3
        calibrated = in_janskys(hdus)  # by which PSRCHIVE means mJy
        samples_of = partial(
            _Folded, bins=bins, factor=1e-3 if calibrated else 1.0, timeline=timeline
        )
        named = _named(options.dataset)
        products = min(named.difference(_ALIGNMENTS), default=None)
        subint, relabelled = with_true_products(hdus, subint, products, samples_of)
        fields["notices"] += relabelled
        spectrum = DynamicSpectrum(
            samples_of(subint),
            options.freqs(subint.channels, subint.cell(0, "DAT_FREQ")),
            sample_ms,
            cyclic=not timeline and turn == bins,
            unit="Jy" if calibrated else "",
            **fields,
        )
        spectrum = with_notices(spectrum, *_cautions(hdus, subint, spectrum))
        spectrum = _after_scrunching(hdus, spectrum)
        if not timeline or turn != bins:
            return spectrum
        return _as_folded(hdus, spectrum, named, options.dm)
