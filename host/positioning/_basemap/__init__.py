"""Streets and buildings from the files that `--basemap` takes."""
