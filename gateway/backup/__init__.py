"""Saves a home folder in one file, and makes a home from that file again."""
