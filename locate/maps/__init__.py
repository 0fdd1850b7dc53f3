"""Positions for people and other programs: the map page, GeoJSON, KML and GPX."""
