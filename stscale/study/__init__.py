"""A whole job in one TOML file, run through the public functions."""
