"""From an earthquake to levels and arrival times. Pure: no clock, database or network."""
