"""Sentences about a fit that the terminal, the tables and the page share."""

from frbinfer.notices import Notice
from frbinfer.results import labels
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record

_LEADS = {
    labels.MEASURED: "Measured",
    labels.FAR: "Pulled far from their priors",
    labels.UPPER_LIMIT: "Bounded only from above",
    labels.LOWER_LIMIT: "Bounded only from below",
    labels.BY_PRIORS: "Set by priors, and so not measurements",
}


def notice_heading(notice: Notice) -> str:
    """Only what casts doubt on the answer is called a warning."""
    return "Note" if notice.severity == "note" else "Warning"


def references(record: Record) -> str:
    """The frequencies at which parameters are given."""
    reference = record.reference
    pivot = f" The spectrum's pivot is {reference.spectral_pivot_mhz:.2f} MHz."
    epoch = "" if reference.start_mjd is None else f", counted from MJD {reference.start_mjd:.11f},"
    return (
        f"t0 is at {reference.t0_freq_mhz:.2f} MHz{epoch} and scattering_time at "
        f"{reference.scattering_freq_mhz:.0f} MHz."
    ) + pivot * any("pivot" in row.meaning for row in record.parameters.values())


def by_label(record: Record) -> list[str]:
    """A sentence for each label that some parameter has."""
    rows = record.parameters.items()
    names = {lead: [n for n, row in rows if row.label == label] for label, lead in _LEADS.items()}
    return [f"{lead}: {', '.join(found)}." for lead, found in names.items() if found]


def findings(result: Fit) -> list[str]:
    """What follows from a fit. Nothing follows from a model that does not describe the burst."""
    record = result.record
    verified = [record.verification["sentence"]] if record.verification else []
    verified += [notice.finding for notice in record.afresh]
    if result.verdict.passed is False:
        return ["The numbers are those of a model that fails: do not quote them.", *verified]
    return [*record.statements, *verified]
