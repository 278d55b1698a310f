"""The console: pages for the duty officer, the auditor and the administrator."""
