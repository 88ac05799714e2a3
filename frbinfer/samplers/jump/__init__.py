"""Our own sampler, which jumps within and between modes by a mixture fitted to them."""
