"""From a recording to the pixels that are fitted."""
