"""A comparison as plain data: what summary.json and bursts.csv hold."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frbinfer.catalogs import predictions
from frbinfer.catalogs.analysis import Analysis, Group, Needs, overall
from frbinfer.catalogs.floors import RANGES
from frbinfer.catalogs.kinds import CLASSES
from frbinfer.catalogs.library import PULSES
from frbinfer.catalogs.needs import NEEDS
from frbinfer.catalogs.verdicts import VERDICTS
from frbinfer.io.catalog.read import Catalog
from frbinfer.models.ensemble import spread_evenly
from frbinfer.notices import Keyword, Notice, messages
from frbinfer.version import FORMAT_VERSION

# A population is called too narrow if its share is surely above this. Nothing can show it is 0.
NOTABLE_SHARE = 0.02
RAW_FLOOR = 0.2  # the floor that is usually quoted, for the raw count
_DRAWS = 2000
_COLUMNS = (
    *("name", "component", "source", "group", "verdict", "freedom", "left_out"),
    *("fractional_width", "error_up", "error_down", "band_limited", "upper_limit"),
    *("p_value", *(f"p_value_{name}" for name in RANGES)),
    *("prob_too_narrow", "prob_unsaturated", "prob_saturated", "gain_low", "gain_high"),
    *("peak_mhz", "low_mhz", "high_mhz", "edge_level", "band_low_mhz", "band_high_mhz"),
    *("telescope", "snr", "duration_ms", "fluence_jy_ms", "scintle_mhz", "row"),
)


def interval(draws: np.ndarray) -> dict[str, float]:
    """The median, and the 95% interval from `low` to `high`."""
    median, low, high = np.quantile(draws, [0.5, 0.025, 0.975]).tolist()
    return {"median": median, "low": low, "high": high}


def burst_table(catalog: Catalog, analysis: Analysis | None) -> pd.DataFrame:
    """A row for every row of the catalogue, used or not."""
    rows = catalog.rows if analysis is None else catalog.rows.join(analysis.verdicts)
    rows = rows.assign(
        error_up=rows.fractional_width * np.expm1(np.minimum(rows.log_error_up, 10)),
        error_down=-rows.fractional_width * np.expm1(-rows.log_error_down),
    )
    drifts = [name for name in rows if name.startswith(("drift", "sweep")) and "sweep" in rows]
    table = rows.reindex(columns=[*_COLUMNS, *drifts])
    verdict = table.verdict.astype(object).where(table.left_out == "", "left out")
    return table.assign(verdict=verdict, format_version=FORMAT_VERSION)


def draws_tree(analysis: Analysis | None) -> xr.DataTree:
    """What population.nc holds."""
    dims = {"shares": ["class"], "pulse_mix": ["regime", "pulse"], "freedom_shares": ["freedom"]}
    coords = {"class": CLASSES, "regime": CLASSES[:2], "pulse": PULSES, "freedom": NEEDS}
    nodes = {"/": xr.Dataset(attrs={"format_version": FORMAT_VERSION})}
    if analysis:
        for name, group in analysis.groups.items():
            draws = group.draws | {"freedom_shares": analysis.needs.groups[name].draws["shares"]}
            # The two fits stop when each has converged, so the longer one is thinned.
            count = min(draws[site].shape[1] for site in dims)
            kept = {n: x[:, spread_evenly(x.shape[1], count)] for n, x in draws.items()}
            variables = {
                site: (["chain", "draw", *dims.get(site, [])], kept[site])
                for site in (*dims, "gain_median", "gain_spread", "onset_share")
            }
            nodes[f"{name}/posterior"] = xr.Dataset(
                variables, {n: list(x) for n, x in coords.items()}
            )
    return xr.DataTree.from_dict(nodes)


def _raw_count(rows: pd.DataFrame) -> dict[str, Any]:
    """Widths as listed, with no errors or selection, and with rows that the catalogue flags."""
    inside = rows[~rows.band_limited.fillna(True)]
    groups = {
        name: {"rows": len(own), "median": float(own.fractional_width.median())}
        for name, own in inside.groupby("group")
    }
    below = int((inside.fractional_width < RAW_FLOOR).sum())
    return {"inside_band": len(inside), "below_0.2": below, "groups": groups}


def _population(groups: dict[str, Group]) -> dict[str, Any]:
    shares = overall(groups, "shares", _DRAWS)
    return {
        "bursts": round(sum(group.bursts for group in groups.values())),
        "shares": {name: interval(shares[:, n]) for n, name in enumerate(CLASSES)},
        "detected_gain": interval(predictions.median_gains(overall(groups, "weights"))),
    }


def _group(group: Group) -> dict[str, Any]:
    pulses = group.draws["pulse_mix"]
    return _population({"": group}) | {
        "gain_median": interval(group.draws["gain_median"]),
        "gain_spread": interval(group.draws["gain_spread"]),
        "onset_share": interval(group.draws["onset_share"]),
        "pulse_mix": {
            regime: {pulse: interval(pulses[..., r, p]) for p, pulse in enumerate(PULSES)}
            for r, regime in enumerate(CLASSES[:2])
        },
        "r_hat": max(group.diagnostics.r_hat.values()),
        "ess": min(group.diagnostics.ess_bulk.values()),
    }


def _contrast(groups: dict[str, Group]) -> dict[str, Any] | None:
    """Repeaters' shares less those of one-offs, with each source counted once."""
    if not {"repeaters", "one-offs"} <= set(groups):
        return None
    first, second = (groups[name].thinned("shares", _DRAWS) for name in ("repeaters", "one-offs"))
    return {
        name: interval(excess) | {"probability_above_0": float(np.mean(excess > 0))}
        for name, excess in zip(CLASSES, (first - second).T, strict=True)
    }


def _need_shares(groups: dict[str, Group]) -> dict[str, Any]:
    shares = overall(groups, "shares", _DRAWS)
    beyond = 1 - np.cumsum(shares, axis=1)
    return {
        "shares": {name: interval(shares[:, n]) for n, name in enumerate(NEEDS)},
        "beyond": {name: interval(beyond[:, n]) for n, name in enumerate(RANGES)},
    }


def _freedoms(needs: Needs, verdicts: pd.DataFrame) -> dict[str, Any]:
    measured = verdicts.freedom[verdicts.p_value.notna()]
    return {
        "floors": {name: floor.width for name, floor in needs.floors.items()},
        "q_seed": needs.seeds.q_seed,
        "max_exponents": {
            name: float(np.median(floor.values["max_exponent"]))
            for name, floor in needs.floors.items()
        },
        "measured_rows": {name: int((measured == name).sum()) for name in NEEDS},
        "population": {"all": _need_shares(needs.groups)}
        | {name: _need_shares({name: group}) for name, group in needs.groups.items()},
    }


def _findings(analysis: Analysis, seed: int) -> dict[str, Any]:
    library, everything = analysis.models.library, _population(analysis.groups)
    unsaturated, saturated = analysis.luminosities.explosions.sum(axis=2).T
    fits = {
        "The population of {}": analysis.groups,
        "The freedoms' shares of {}": analysis.needs.groups,
        "The population of {}, by source,": analysis.by_source,
    }
    notices = [
        Notice(
            "not-converged",
            "failure",
            f"{subject.format(name)} did not converge: {failure}.",
            ("Do not quote its shares. Try another ", Keyword("seed"), "."),
        )
        for subject, groups in fits.items()
        for name, group in groups.items()
        for failure in group.diagnostics.failures
    ]
    groups = {n: _group(g) | {"sources": analysis.sources[n]} for n, g in analysis.groups.items()}
    for name, group in analysis.by_source.items():
        groups[name]["shares_by_source"] = _population({name: group})["shares"]
    return {
        "converged": not notices,
        "notices": [notice.as_dict() for notice in notices],
        "warnings": list(messages(notices, "command")),
        "engine": library.engine,
        "explosions": {"used": len(library.gain), "beyond_range": library.dropped},
        "pulse_end": library.pulse_end,
        "floor": analysis.models.floor,
        "surveys": [asdict(p.survey) | {"rows": int(p.members.sum())} for p in analysis.parts],
        "too_narrow": everything["shares"]["too_narrow"]["low"] > NOTABLE_SHARE,
        "population": {"all": everything} | groups,
        "freedoms": _freedoms(analysis.needs, analysis.verdicts),
        "repeaters_less_one_offs": _contrast(analysis.groups | analysis.by_source),
        "histogram_p_value": predictions.histogram_p_value(
            analysis.observed, analysis.expected, seed
        ),
        "unsaturated_per_saturated_explosion": interval(unsaturated / saturated),
        "scintillation": [
            {
                "scintle_share": trial.scintle_share,
                "too_narrow_share": interval(trial.too_narrow_share),
                "too_narrow_rows": trial.too_narrow_rows,
            }
            for trial in analysis.trials
        ],
    }


def make_record(
    catalog: Catalog, analysis: Analysis | None, table: pd.DataFrame, seed: int
) -> dict[str, Any]:
    """The summary. Without an analysis, `population` and `freedoms` are empty."""
    reasons = table.left_out[table.left_out != ""].value_counts()
    record = {
        "format_version": FORMAT_VERSION,
        "table": catalog.label,
        "layout": catalog.layout.title,
        "seed": seed,
        "rows": len(table),
        "used": int((table.left_out == "").sum()),
        "left_out": {reason: int(count) for reason, count in reasons.items()},
        "notes": list(messages(catalog.notices, "command")),
        "raw_count": _raw_count(catalog.rows),
        "verdicts": {verdict: int((table.verdict == verdict).sum()) for verdict in VERDICTS},
        "drift_verdicts": {},
        "converged": True,
        "notices": [],
        "warnings": [],
        "population": {},
        "freedoms": {},
    }
    if "drift_verdict" in table:
        record["drift_verdicts"] = {
            v: int(n) for v, n in table.drift_verdict.value_counts().items()
        }
    return record if analysis is None else record | _findings(analysis, seed)
