"""From files to the observations schema, and the facts of the US standard."""
