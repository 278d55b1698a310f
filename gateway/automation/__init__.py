"""What the service does with nobody at the desk: feeds, the drop folder, scheduled tests."""
