"""Bytes in, outcome out. Channels know nothing of tsunamis or of the gateway."""
