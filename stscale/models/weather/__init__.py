"""Weather at its own stations, carried to monitors and targets. The daily models share it."""
