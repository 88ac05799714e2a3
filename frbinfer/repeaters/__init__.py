"""The joint fit of several bursts from one source, built on their single fits."""
