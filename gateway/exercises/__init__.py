"""Whole events, played from a master schedule through the real path."""
