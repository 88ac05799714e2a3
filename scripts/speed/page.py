"""Times the interactive page in Chromium, on a simulated CHIME burst of 16384 channels."""

from pathlib import Path
from typing import Any

import numpy as np

import frbinfer as fi
from tests.browser import chromium, opened

# Reading a pixel back makes the browser finish its drawing before the clock stops.
_REDRAW = """steps => {
  const slider = document.getElementById("dm-slider"), started = performance.now();
  slider.stepUp(steps);
  slider.dispatchEvent(new Event("input"));
  document.getElementById("picture").getContext("2d").getImageData(300, 300, 1, 1);
  return performance.now() - started;
}"""


def redrawing(folder: Path, _: int) -> dict[str, Any]:
    """The median time of a change of DM, with no channels averaged."""
    fi.inspect(folder / "chime.fits").save(folder / "look.html", overwrite=True)
    with chromium() as browser, opened(browser, folder / "look.html") as tab:
        tab.select_option("#rows", "16384")
        times = [tab.evaluate(_REDRAW, steps) for steps in [1] * 10 + [-1] * 10]
    return {"seconds": float(np.median(times)) / 1e3}
