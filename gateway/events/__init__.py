"""The life of an event: which message may follow which, and issuing it."""
