"""What recipients reach without a login: feeds, CAP, certificates and acknowledging."""
