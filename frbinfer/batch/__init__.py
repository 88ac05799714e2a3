"""Many bursts fitted one by one: the manifest, the cluster and the table of results."""
