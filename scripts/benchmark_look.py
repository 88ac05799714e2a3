"""Times the interactive page on a simulated CHIME burst of 16384 channels. It needs Chromium.

python scripts/benchmark_look.py [--samples 1024]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from frbinfer.api.looking import inspect
from tests.browser import chromium, opened
from tests.report.chime import chime_burst

# Reading a pixel back makes the browser finish its drawing before the clock stops.
_REDRAW = """steps => {
  const slider = document.getElementById("dm-slider"), started = performance.now();
  slider.stepUp(steps);
  slider.dispatchEvent(new Event("input"));
  document.getElementById("picture").getContext("2d").getImageData(300, 300, 1, 1);
  return performance.now() - started;
}"""


def busy_ms(session: Any) -> float:
    """The CPU time of the page's thread so far, which other work on the machine hardly changes."""
    metrics = session.send("Performance.getMetrics")["metrics"]
    return 1e3 * next(each["value"] for each in metrics if each["name"] == "ThreadTime")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1024, help="of the recording")
    recording = chime_burst(parser.parse_args().samples, sigma_ms=4.0)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path, started = Path(folder, "look.html"), time.process_time()
        inspect(recording).save(path)
        seconds = time.process_time() - started
        print(f"The page has {path.stat().st_size / 1e6:.1f} MB, and took {seconds:.1f} s of CPU.")
        with opened(browser, path) as tab:
            session = tab.context.new_cdp_session(tab)
            session.send("Performance.enable", {"timeDomain": "threadTicks"})
            for rows in ("64", "1024", "16384"):
                tab.select_option("#rows", rows)
                before = busy_ms(session)
                times = [tab.evaluate(_REDRAW, steps) for steps in [1] * 10 + [-1] * 10]
                print(
                    f"With {rows} channels, a change of DM takes "
                    f"{(busy_ms(session) - before) / len(times):.0f} ms of CPU. By the clock the "
                    f"median of {len(times)} is {np.median(times):.0f} ms, and the worst "
                    f"{max(times):.0f}."
                )


if __name__ == "__main__":
    main()
