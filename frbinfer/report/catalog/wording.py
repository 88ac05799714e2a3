"""A catalogue's findings in sentences, for the terminal and the page."""

from typing import Any

from frbinfer.catalogs.record import NOTABLE_SHARE
from frbinfer.catalogs.scintillation import POLAR_SCINTLE_MHZ
from frbinfer.catalogs.verdicts import TOO_NARROW_P
from frbinfer.notices import Interface

_POOR_FIT_P = 0.01
_FEW_BURSTS = 20
_ASSUMING = ", with this run's kHz waves and seeds"


def percent(share: dict[str, float]) -> str:
    """A share with its 95% interval."""
    median, low, high = (
        f"{100 * share[key]:.{1 if abs(share[key]) < 0.0295 else 0}f}"
        for key in ("median", "low", "high")
    )
    return f"{median}% ({low} to {high})"


def spread(value: dict[str, float]) -> str:
    """A quantity to two digits, with its 95% interval."""
    median, low, high = (f"{float(f'{value[key]:.2g}'):g}" for key in ("median", "low", "high"))
    return f"{median} ({low} to {high})"


def headline(record: dict[str, Any]) -> tuple[str, str]:
    """The main finding, and its tone: good, doubt or bad."""
    if not record["population"]:
        return "This table cannot test the theory", "doubt"
    everything, verdicts = record["population"]["all"], record["verdicts"]
    share, measured = everything["shares"]["too_narrow"], record["used"] - verdicts["lower limit"]
    if not measured:
        return "Every width is a lower limit, so none can be called too narrow", "doubt"
    if everything["bursts"] < _FEW_BURSTS:
        doubted = verdicts["possibly too narrow"] or verdicts.get("level unknown")
        tone = "bad" if verdicts["too narrow"] else "doubt" if doubted else "good"
        least = "at least " if verdicts.get("level unknown") else ""
        count = f"{least}{verdicts['too narrow']} of {measured} measured"
        return f"Too narrow for the theory: {count}" + _ASSUMING, tone
    narrower = record.get("shares_with_edges_at_a_tenth")
    if record["too_narrow"]:
        count = ("At least " if narrower else "") + percent(share)
        return f"{count} of the bursts are narrower than the theory allows" + _ASSUMING, "bad"
    if narrower and narrower["too_narrow"]["low"] > NOTABLE_SHARE:
        return "Whether these bursts are too narrow depends on the level of their edges", "doubt"
    share = max(share, (narrower or {}).get("too_narrow", share), key=lambda own: own["high"])
    return f"No clear excess of narrow bursts: at most {share['high']:.0%} are too narrow", "good"


def _row_findings(record: dict[str, Any]) -> list[str]:
    raw, limits = record["raw_count"], record["verdicts"]["lower limit"]
    lines = [
        f"Read {record['rows']} rows as a {record['layout']}. In use: {record['used']}"
        + (f", of which {limits} are cut by the band and give lower limits." if limits else ".")
    ]
    reasons = list(record["left_out"].items())
    lines += [f"Left out {count}: {reason}." for reason, count in reasons[:6]]
    if len(reasons) > 6:
        lines.append(f"Left out {sum(n for _, n in reasons[6:])} more; bursts.csv has the reasons.")
    if raw["inside_band"]:
        medians = ", ".join(
            f"{group['median']:.3f} for {name} ({group['rows']})"
            for name, group in raw["groups"].items()
        )
        lines.append(
            f"Before errors, flags and selection, {raw['inside_band']} rows lie inside the band "
            f"and {raw['below_0.2']} of those below 0.2. Median fractional FWHM: {medians}."
        )
    return lines


def _scintillation(record: dict[str, Any]) -> list[str]:
    trials = record["scintillation"]
    if not trials or not record["too_narrow"]:
        return []
    enough = [trial for trial in trials if trial["too_narrow_share"]["low"] <= NOTABLE_SHARE]
    trial = enough[0] if enough else min(trials, key=lambda t: t["too_narrow_share"]["median"])
    survey = record["surveys"][0]
    given = survey["scintle_mhz"]
    at_one_ghz = POLAR_SCINTLE_MHZ if given is None else given
    share = at_one_ghz * (survey["band"][0] * survey["band"][1]) ** 1.5 / 1e12
    assumed = ("the Galaxy's, up to about " if given is None else "") + f"{100 * share:.1g}%"
    return [
        f"With no scintillation the too narrow share is {percent(trials[0]['too_narrow_share'])}. "
        f"If every burst had scintles {trial['scintle_share']:.1%} of its frequency wide, it would "
        + ("no longer be clear: " if enough else "still be ")
        + f"{percent(trial['too_narrow_share'])}. The scintles assumed are {assumed}."
    ]


def _population_findings(record: dict[str, Any], interface: Interface) -> list[str]:
    if record["population"]["all"]["bursts"] < _FEW_BURSTS:
        return ["With so few bursts, the population's shares and gains are largely their priors."]
    lines = []
    if contrast := record["repeaters_less_one_offs"]:
        lines.append(
            "The probability that repeaters have the larger too narrow share is "
            f"{min(max(contrast['too_narrow']['probability_above_0'], 0.001), 0.999):.3f}."
        )
    for name, group in record["population"].items():
        if name != "all" and (by_source := group.get("shares_by_source")):
            sources = f"{group['sources']} source{'s' * (group['sources'] > 1)}"
            lines.append(
                f"The {group['bursts']} bursts of the {name} come from {sources}. With each source "
                f"counted once, their too narrow share is {percent(by_source['too_narrow'])}."
            )
    lines += _scintillation(record)
    if record["histogram_p_value"] < _POOR_FIT_P:
        lines.append(
            "Even with a too narrow share, the mixture does not reproduce the histogram of widths "
            f"and limits (p < {_POOR_FIT_P}). The intervals are then too tight, above all those of "
            "the two regimes and the gain."
        )
    return lines


def _level_findings(record: dict[str, Any]) -> list[str]:
    """Results before format 3 could hold rows whose edges were at an unknown level."""
    if not (narrower := record.get("shares_with_edges_at_a_tenth")):
        return []
    return [
        "Shares and freedoms are for edges of unknown level at half maximum, so they ask the least "
        "of the theory. With those edges at a tenth, the too narrow share is "
        f"{percent(narrower['too_narrow'])}. Rows whose verdict depends on that: "
        f"{record['verdicts']['level unknown']}."
    ]


def _freedom_findings(record: dict[str, Any]) -> list[str]:
    freedoms = record["freedoms"]
    floors = ", ".join(f"{name} {width:.2g}" for name, width in freedoms["floors"].items())
    lines = [
        f"The narrowest width of each freedom, for seeds Q = {freedoms['q_seed']:g}: {floors}."
    ]
    if any(freedoms["measured_rows"].values()):
        counts = ", ".join(f"{name} {n}" for name, n in freedoms["measured_rows"].items())
        lines.append(f"Measured rows by the least freedom that allows their width: {counts}.")
    if record["population"]["all"]["bursts"] >= _FEW_BURSTS:
        beyond = freedoms["population"]["all"]["beyond"]
        lines.append(
            f"Of all bursts, {percent(beyond['paper'])} need more than the paper leaves open, and "
            f"{percent(beyond['beamed'])} more than any freedom gives."
        )
    return lines


def findings(record: dict[str, Any], interface: Interface = "command") -> list[str]:
    """What was read and what was found, a sentence or two at a time."""
    lines = _row_findings(record)
    if record["population"]:
        verdicts = record["verdicts"]
        if measured := record["used"] - verdicts["lower limit"]:
            lines.append(
                f"The narrowest FWHM that the theory allows here is {record['floor']:.2f} of the "
                "peak frequency. Rows too narrow on their own "
                f"evidence: {verdicts['too narrow']} of {measured}, where chance would give at "
                f"most {TOO_NARROW_P * measured:.2g} on average. Possibly too narrow: "
                f"{verdicts['possibly too narrow']}."
            )
        lines += (
            _freedom_findings(record)
            + _level_findings(record)
            + _population_findings(record, interface)
        )
    if record["drift_verdicts"]:
        counts = ", ".join(f"{verdict}: {n}" for verdict, n in record["drift_verdicts"].items())
        lines.append(f"Drift rate against duration. {counts.capitalize()}.")
    return [*lines, *record["notes"]]
