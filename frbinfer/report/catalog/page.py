"""A catalogue's page."""

from typing import Any

import pandas as pd

from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.report.catalog import wording
from frbinfer.report.pages import render_page

_NARROWEST_SHOWN = 25
_LEFT_OUT_SHOWN = 200


def catalog_page(record: dict[str, Any], table: pd.DataFrame, images: dict[str, bytes]) -> bytes:
    """The page, with the figures given as PNG content."""
    headline, tone = wording.headline(record)
    measured = table[table.p_value.notna()].nsmallest(_NARROWEST_SHOWN, "fractional_width")
    return render_page(
        "catalog.html",
        record=record,
        headline=headline,
        tone=tone,
        findings=wording.findings(record),
        frees={name: freedom.frees for name, freedom in FREEDOMS.items()},
        images=images,
        narrowest=measured.to_dict("records"),
        left_out=table[table.left_out != ""].head(_LEFT_OUT_SHOWN).to_dict("records"),
        percent=wording.percent,
        spread=wording.spread,
    )
