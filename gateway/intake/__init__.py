"""Files from outside, read into models."""
