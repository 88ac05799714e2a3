"""What it would take for the theory to make a burst."""
