"""What the user asks to leave out, in each form that people keep it. Start at `read.read_mask`."""
