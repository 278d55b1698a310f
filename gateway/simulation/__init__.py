"""Travel times, sources and shallow-water propagation."""
