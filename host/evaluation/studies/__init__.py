"""Seeded measurements of the detector."""
