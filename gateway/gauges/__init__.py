"""Sea-level records, and the tsunami waves in them."""
