"""Every measure of one fitted burst. The model enters only through its predicted pixels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.given import with_given
from frbinfer.measure import flux
from frbinfer.measure.arrival import arrival_mjd, barycentric_mjd
from frbinfer.measure.components import Component, describe_component
from frbinfer.measure.drift import drift_rate
from frbinfer.measure.measures import Measures
from frbinfer.measure.native import in_frequency, in_time
from frbinfer.measure.stokes import circular_fraction, fitted_stokes
from frbinfer.measure.value import Measurement, Missing
from frbinfer.models.common import DISTANCE, REDSHIFT
from frbinfer.models.cosmology import log_distance_mpc, redshift_at
from frbinfer.models.effects.scattering import scattering_at
from frbinfer.models.ensemble import Ensemble, ParameterDraws
from frbinfer.notices import Keyword, Notice, Words
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.radiometer import jansky_per_unit
from frbinfer.version import FORMAT_VERSION

_DRAWS, _FEWEST_DRAWS, _MOST_PIXELS = 512, 64, 2**23
Entries = dict[str, Measurement | Missing]


def _components(ensemble: Ensemble) -> tuple[ParameterDraws, list[Component]]:
    """Draws that give a finite model, and each component at those."""
    size = ensemble.model.components * ensemble.prepared.data.size
    values, pixels = ensemble.predictions(int(np.clip(_MOST_PIXELS // size, _FEWEST_DRAWS, _DRAWS)))
    finite = np.isfinite(pixels).all(axis=(1, 2, 3))
    if finite.mean() < 0.5:
        raise InputError("Most draws of this fit give no finite model. Run a full fit to measure.")
    values, components = {name: draws[finite] for name, draws in values.items()}, []
    for index in range(pixels.shape[1]):
        own = ensemble.model.component(values, index)
        columns = {name: draws[:, None] for name, draws in own.items()}
        scattering = np.asarray(scattering_at(columns, ensemble.prepared.freq_mhz), float)
        light, slope = pixels[finite, index].astype(float), own.get("sub_burst_slope")
        components.append(Component(light, own["dm"], scattering, slope))
    return values, components


def _distance(
    values: ParameterDraws, own_priors: Collection[str], redshift: Any, distance: Any
) -> flux.Distance | None:
    """As given here, or else as given to the fit. Either of the two gives the other.

    One burst cannot measure its distance, so draws under a default prior are no knowledge of it.
    """
    known: dict[str, Any] = {
        parameter.name: np.array([parameter.checked(value)])
        for parameter, value in ((REDSHIFT, redshift), (DISTANCE, distance))
        if value is not None
    }
    origin = "as given" if known else "as given to the fit"
    known = known or {
        name: values[name]
        for name in ("redshift", "distance")
        if name in values and (name in own_priors or np.ptp(values[name]) == 0)
    }
    has_redshift = np.any(known.get("redshift", 0.0))
    if "distance" not in known and not has_redshift:
        return None
    if "distance" not in known or "redshift" not in known:
        origin += ", in Planck 2018 cosmology"
    mpc = np.exp(log_distance_mpc(known, np))
    fallback = np.array([redshift_at(float(np.median(mpc)))])
    return flux.Distance(mpc, known.get("redshift", fallback), origin)


def _fluxes(
    components: list[Component], burst: PreparedBurst, distance: flux.Distance | None
) -> tuple[Entries, list[Notice]]:
    """The fluxes, and what their scale rests on."""
    if "sefd_jy" in burst.meta:
        sefd, count = burst.meta["sefd_jy"], burst.meta.get("polarisations", 2)
        scale = jansky_per_unit(burst, sefd, count)
        each = "an SEFD" + " for each channel and a median" * bool(burst.meta.get("sefd_by_freq"))
        note = (
            f"Fluxes are by the radiometer equation, with {each} of {sefd:g} Jy and {count} "
            f"polarisation{'s' * (count > 1)}. Their errors leave out the SEFD's own."
        )
    elif burst.unit == "Jy":
        scale, note = np.ones(len(burst.noise)), "Fluxes rest on the file's own calibration."
    else:
        no_scale = Missing("The data are not calibrated.", ("Give ", Keyword("sefd"), "."))
        neither = Missing(
            f"{no_scale.note} {flux.NO_DISTANCE.note}",
            ("Give ", Keyword("sefd"), ", and ", *flux.NO_DISTANCE.cure[1:]),
        )
        energies = dict.fromkeys(flux.ENERGIES, no_scale if distance else neither)
        return {**dict.fromkeys(flux.FLUXES, no_scale), **energies}, []
    notices = [Notice("flux-scale", "note", note), *flux.check_plain_sum(components, scale, burst)]
    return flux.fluxes(components, scale, burst, distance), notices


def _arrival(ensemble: Ensemble, burst: PreparedBurst) -> Entries:
    """The times of `t0`, which is that of the first component."""
    time_ms, dm = burst.start_ms + ensemble.draws["t0"], burst.dm
    per_dm_ms = 1e3 * burst.dm_constant / burst.ref_freq_mhz**2
    dispersion_ms = None if dm is None else per_dm_ms * (dm + ensemble.draws["dm"])
    return {
        "arrival_mjd": arrival_mjd(time_ms, burst.ref_freq_mhz, burst.meta),
        "barycentric_mjd": barycentric_mjd(time_ms, dispersion_ms, burst.meta),
    }


def _reasons(entries: Entries) -> list[Notice]:
    """Why each value is missing, unresolved or a limit."""
    names: dict[tuple[str, str, Words], list[str]] = {}
    for name, each in entries.items():
        kind = "lacks input" if isinstance(each, Missing) else each.kind
        if kind != "measured":
            names.setdefault((kind, each.note, each.cure), []).append(name)
    return [
        Notice(f"measure-{kind.replace(' ', '-')}", "note", f"{', '.join(alike)}: {note}", cure)
        for (kind, note, cure), alike in names.items()
    ]


def _plain(measures: Mapping[str, Measurement | Missing]) -> dict[str, Any]:
    return {n: None if isinstance(m, Missing) else m.as_dict() for n, m in measures.items()}


def measure_fit(
    ensemble: Ensemble,
    doubts: Sequence[Notice | str],
    *,
    own_priors: Collection[str] = (),
    redshift: Any = None,
    distance: Any = None,
    **given: Any,
) -> Measures:
    """`doubts` lead the notes, and `given` is for `with_given`.

    `own_priors` names the parameters whose priors the user chose.
    """
    burst = replace(ensemble.burst, meta=with_given(ensemble.burst.meta, **given))
    values, components = _components(ensemble)
    far = _distance(values, own_priors, redshift, distance)
    fluxes, flux_notices = _fluxes(components, burst, far)
    # A DM that the user fixed says best what is dispersion and what is drift.
    dm_offset = float(values["dm"][0]) if np.ptp(values["dm"]) == 0 else 0.0
    stokes = fitted_stokes(ensemble, "V")
    measures: Entries = {
        **in_time(burst, dm_offset),
        "drift_rate": drift_rate(components, burst),
        **in_frequency(burst),
        **({"circular_fraction": circular_fraction(stokes)} if stokes else {}),
        **fluxes,
        **_arrival(ensemble, burst),
    }
    shapes = [describe_component(component, burst) for component in components]
    numbered = {
        f"{name} of component {number}" if len(shapes) > 1 else name: each
        for number, shape in enumerate(shapes, 1)
        for name, each in shape.items()
    }
    notices = [*map(Notice.of, doubts), *_reasons(measures | numbered), *flux_notices]
    if isinstance(barycentric := measures["barycentric_mjd"], Measurement):
        notices.append(Notice("barycentre", "note", f"barycentric_mjd: {barycentric.note}"))
    shown = {**_plain(measures), "components": [_plain(shape) for shape in shapes]}
    return Measures({"format_version": FORMAT_VERSION, **shown}, notices)
