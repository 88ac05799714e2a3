"""A recording: intensity by frequency and time, with what is known about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.samples import ArraySamples, Samples, as_floats, check_size, damaged
from frbinfer.io.units import DM_UNIT, plain, plain_array
from frbinfer.notices import Keyword, Notice, messages

DM_CONSTANT = 1 / 2.41e-4  # s MHz^2 cm^3 / pc, as in PRESTO, fitburst and CHIME's catalogues
MAX_DM = 1e5
FREQ_LIMITS_MHZ = (10.0, 1e6)
SAMPLE_LIMITS_MS = (1e-7, 1e5)


@dataclass(frozen=True, eq=False, repr=False)
class DynamicSpectrum:
    """Intensity by frequency and time. Values stay in the file until they are asked for.

    Fields named ``row_*`` follow the file's channel order; everything else ascends in frequency.
    Sample i is centred on ``(i + 0.5) * sample_ms``. Masked pixels are NaN.

    `start_mjd` is when sample 0 begins in the top channel. Where a header knows them, `meta` has
    ``ra_deg`` and ``dec_deg`` (J2000), ``site`` (a telescope's name), ``site_xyz_m`` (ITRF),
    ``polarisations`` (how many were summed) and ``time_frame`` ("topocentric", "barycentric").
    """

    source: Samples
    row_freq_mhz: np.ndarray  # channel centres
    sample_ms: float
    dm: float | None = None  # the burst's, pc cm^-3
    dm_removed: float | None = None  # between channels; None means aligned, at `dm` if known
    dm_coherent: float = 0.0  # removed inside channels
    dm_constant: float = DM_CONSTANT
    smearing: bool | None = None  # whether channels hold dispersion smearing; None if not known
    channel_mhz: float | None = None  # channel width, if it is not the spacing
    row_start_ms: np.ndarray | None = None  # where channels do not start together
    unit: str = ""  # "Jy" if calibrated
    start_mjd: float | None = None
    burst_time_s: float | None = None  # roughly where the burst is, in the top channel
    cyclic: bool = False  # the time axis is one turn of a folded profile
    notices: tuple[Notice, ...] = ()  # bare sentences count as doubts
    meta: Mapping[str, Any] = field(default_factory=dict)  # JSON-ready
    jitter_ms: float = 0.0  # the span of unknown offsets that whole-sample shifts left in channels

    def __post_init__(self) -> None:
        object.__setattr__(self, "notices", tuple(map(Notice.of, self.notices)))
        check_size(*self.source.shape)
        freq = np.array(self.row_freq_mhz, float)
        freq.flags.writeable = False
        object.__setattr__(self, "row_freq_mhz", freq)
        _check_frequencies(freq, self.channels)
        check_sample_time(self.sample_ms)
        if self.start_mjd is not None and not 0 < self.start_mjd < 1e6:
            object.__setattr__(self, "start_mjd", None)
        if not 4000 < self.dm_constant < 4300:
            raise InputError("The dispersion constant must be near 4149 s MHz^2 cm^3/pc. Check it.")
        if self.row_start_ms is not None and not (np.abs(self.row_start_ms) < 1e8).all():
            raise InputError("Channels start over the limit of a day apart. Check the file.")
        for dm in (self.dm, self.dm_removed, self.dm_coherent):
            if dm is not None and not 0 <= dm <= MAX_DM:
                raise InputError(
                    f"A DM of {dm:g} is outside the limits, 0 to {MAX_DM:g}. Give ",
                    Keyword("dm"),
                    " in pc cm^-3.",
                )

    @classmethod
    def from_array(
        cls,
        data: Any,
        freq_mhz: Any,
        sample_ms: Any,
        *,
        dm: Any = None,
        dispersed: bool = False,
        unit: str = "",
        smearing: bool | None = None,
        stokes: Mapping[str, Any] | None = None,
        meta: Mapping[str, Any] | None = None,
        width_mhz: Any = None,
        time: Any = None,
        **fields: Any,
    ) -> "DynamicSpectrum":
        """Copy a (channels, samples) array, masked array or quantity.

        It counts as dedispersed at `dm` unless `dispersed`. `stokes` maps "Q", "U" and "V" to
        arrays like `data`, `time` (s) is roughly where the burst is, and `fields` sets any other.
        """
        planes = {
            name: frozen_plane(plane) for name, plane in {"I": data, **(stokes or {})}.items()
        }
        if any(plane.shape != planes["I"].shape for plane in planes.values()):
            raise InputError("The Stokes arrays differ in shape. Give them on one grid.")
        dm = plain(dm, DM_UNIT, "the DM")
        return cls(
            ArraySamples(planes),
            plain_array(freq_mhz, "MHz", "the frequency axis"),
            plain(sample_ms, "ms", "the sample time") or 0.0,
            dm=dm,
            dm_removed=0.0 if dispersed else dm,
            unit="Jy" if is_flux_density(data) else unit,
            smearing=smearing,
            channel_mhz=plain(width_mhz, "MHz", "the channel width"),
            burst_time_s=plain(time, "s", "the time"),
            meta=dict(meta or {}),
            **fields,
        )

    def __repr__(self) -> str:
        return (
            f"DynamicSpectrum({self.channels} channels, {self.freq_mhz[0]:g} to "
            f"{self.freq_mhz[-1]:g} MHz, {self.samples} samples of {self.sample_ms:g} ms, "
            f"dm={self.dm})"
        )

    def _repr_html_(self) -> str:
        from frbinfer.plotting.recordings import recording_html

        return recording_html(self)

    def plot(self, axes: Any = None, *, cmap: Any = None) -> Any:
        """The waterfall with its profile, dedispersed if the DM is known, as a Matplotlib figure.

        Give `axes` for the waterfall alone. Of a long file it shows the part round `time`.
        """
        from frbinfer.plotting.recordings import recording_figure

        return recording_figure(self, axes, cmap)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of `notices`."""
        return messages(self.notices)

    @property
    def channels(self) -> int:
        return self.source.shape[0]

    @property
    def samples(self) -> int:
        return self.source.shape[1]

    @property
    def stokes(self) -> tuple[str, ...]:
        """The Stokes parameters that `block` can give."""
        return self.source.stokes

    @cached_property
    def rows(self) -> np.ndarray:
        """The file's row for each ascending channel."""
        return np.argsort(self.row_freq_mhz)

    @property
    def freq_mhz(self) -> np.ndarray:
        """Channel centres, ascending."""
        return self.row_freq_mhz[self.rows]

    @property
    def width_mhz(self) -> float:
        """The width of a channel."""
        if self.channel_mhz or self.channels == 1:
            return self.channel_mhz or 0.0
        steps = np.diff(self.freq_mhz)
        return float(steps[steps < 1.5 * np.quantile(steps, 0.25, method="lower")].mean())

    @property
    def data(self) -> np.ndarray:
        """All of Stokes I as recorded, (channels, samples). Use `block` on a large file."""
        return self.block(0, self.samples)

    def block(
        self, start: int, stop: int, channels: slice = slice(None), stokes: str = "I"
    ) -> np.ndarray:
        """Samples `start` to `stop` as recorded, (channels, samples); NaN beyond the file."""
        if stokes not in self.stokes:
            raise InputError(f"There is no Stokes {stokes}. Choose from: {', '.join(self.stokes)}.")
        rows = self.rows[channels]
        if self.cyclic:
            turn = self._read(rows, 0, self.samples, stokes)
            return turn.take(np.arange(start, stop), axis=1, mode="wrap")
        first, last = max(start, 0), min(stop, self.samples)
        if first >= last:
            return np.full((len(rows), stop - start), np.nan, np.float32)
        values = self._read(rows, first, last, stokes)
        if (first, last) == (start, stop):
            return values
        return np.pad(values, ((0, 0), (first - start, stop - last)), constant_values=np.nan)

    def _read(self, rows: np.ndarray, start: int, stop: int, stokes: str) -> np.ndarray:
        span = slice(int(rows.min()), int(rows.max()) + 1)
        try:
            with np.errstate(invalid="ignore", over="ignore"):
                values = self.source.read(span, start, stop, stokes)
        except (OSError, ValueError, IndexError) as error:
            raise damaged(self.meta.get("file", "The file"), error) from error
        steps = np.diff(rows)
        if (steps == -1).all():
            values = values[::-1]
        elif (steps != 1).any():
            values = values[rows - span.start]
        values[np.isinf(values)] = np.nan
        return values

    def delay_ms(self) -> np.ndarray:
        """How much later the burst comes in each channel's samples than in the top channel's."""
        if self.dm is None and self.dm_removed == 0 and self.channels > 1:
            raise InputError(
                "The data are not dedispersed and hold no DM. Give the burst's with ",
                Keyword("dm"),
                " (0 takes them as recorded).",
            )
        left = 0.0 if self.dm is None or self.dm_removed is None else self.dm - self.dm_removed
        delay = 1e3 * self.dm_constant * left / self.freq_mhz**2
        if self.row_start_ms is not None:
            delay = delay - self.row_start_ms[self.rows]
        return delay - delay[-1]

    def smear_ms(self) -> np.ndarray:
        """The width of each channel's blur: the dispersion left inside it, and `jitter_ms`."""
        left = 0.0 if self.dm is None else abs(self.dm - self.dm_coherent)
        inside = 2e3 * self.dm_constant * left * self.width_mhz / self.freq_mhz**3
        return np.hypot(inside, self.jitter_ms)


def check_sample_time(sample_ms: float) -> None:
    if not SAMPLE_LIMITS_MS[0] <= sample_ms <= SAMPLE_LIMITS_MS[1]:
        raise InputError(
            f"A sample time of {sample_ms:g} ms is outside the limits, "
            f"{SAMPLE_LIMITS_MS[0]:g} to {SAMPLE_LIMITS_MS[1]:g} ms. Give ",
            Keyword("sample_time"),
            " in ms.",
        )


def _check_frequencies(freq: np.ndarray, channels: int) -> None:
    if freq.shape != (channels,):
        raise InputError(
            f"There are {freq.size} frequencies for {channels} channels. Give ",
            Keyword("freqs"),
            " one for each, or FIRST:LAST.",
        )
    low, high = FREQ_LIMITS_MHZ
    if not ((freq >= low) & (freq <= high)).all():
        raise InputError(
            f"Frequencies from {freq.min():g} to {freq.max():g} MHz are outside the limits, "
            f"{low:g} to {high:g} MHz. Give ",
            Keyword("freqs"),
            " in MHz.",
        )
    if len(np.unique(freq)) < channels:
        raise InputError(
            "Some channels share a frequency. Give each its own with ", Keyword("freqs"), "."
        )


def with_notices(spectrum: DynamicSpectrum, *notices: Notice) -> DynamicSpectrum:
    return replace(spectrum, notices=(*spectrum.notices, *notices))


def implied_sefd(spectrum: DynamicSpectrum) -> float:
    """The SEFD that would give the first samples their noise, in their unit; NaN if not known."""
    steps = np.ma.masked_invalid(np.diff(spectrum.block(0, min(spectrum.samples, 64)), axis=1))
    noise = np.ma.masked_equal(steps.std(axis=1), 0).compressed() / np.sqrt(2)
    measurements = 2e3 * spectrum.width_mhz * spectrum.sample_ms
    return float(np.median(noise) * np.sqrt(measurements)) if noise.size else np.nan


def mjd_from_unix(seconds: float) -> float:
    return 40587 + float(seconds) / 86400


def is_flux_density(data: Any) -> bool:
    return hasattr(data, "to_value") and data.unit.is_equivalent("Jy")


def frozen_plane(data: Any) -> np.ndarray:
    """A read-only copy of an array, masked array or quantity, with NaN where masked."""
    if hasattr(data, "to_value"):
        data = data.to_value("Jy" if is_flux_density(data) else data.unit)
    mask = getattr(data, "mask", False)
    values = np.asarray(getattr(data, "unmasked", data))
    if values.ndim != 2 or values.dtype.kind not in "iuf":
        raise InputError(
            f"The data have shape {values.shape} and type {values.dtype}. "
            "Give real numbers by channel and sample."
        )
    values = as_floats(values)
    if isinstance(mask, np.ndarray):
        values[mask] = np.nan
    values.flags.writeable = False
    return values
