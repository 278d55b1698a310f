"""From an alert to the bytes of a bulletin. Pure: no clock, database or network."""
