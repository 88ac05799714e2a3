"""The keys of a JSON output, down to the level that the manual describes.

keys.json holds those of the second release, by command. Never renew it.
"""

import json
from pathlib import Path

GROUPS = {"verdict", "reference", "search", "front", "sensitivity", "freedoms", "structure_dm"}
ROWS = {"parameters", "modes", "checks", "ranking", "components", "fits", "bursts"}
# Removed on purpose; docs/upgrading.md gives the steps.
REMOVED = {"parameters.*.prior_dominated", "shares_with_edges_at_a_tenth"}


def keys(output):
    """Such as "chi2", "verdict.tone" and "parameters.*.median"."""
    found = set(output)
    for name, inner in output.items():
        if name in GROUPS and inner:
            found |= {f"{name}.{key}" for key in inner}
        elif name in ROWS and isinstance(inner, dict | list):
            rows = inner.values() if isinstance(inner, dict) else inner
            found |= {f"{name}.*.{key}" for row in rows for key in row}
    return found


def lost_keys(command, output):
    """The released keys that a command's output lacks."""
    released = json.loads(Path(__file__).with_suffix(".json").read_text())[command]
    return set(released) - REMOVED - keys(output)
