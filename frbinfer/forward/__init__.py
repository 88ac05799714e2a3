"""From a source to pixels: burst models, propagation and the telescope."""
