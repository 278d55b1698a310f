"""The tamper-evident log of every step, and its review."""
