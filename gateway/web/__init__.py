"""The service: its console, API and feeds."""
