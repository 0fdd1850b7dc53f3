"""Measures the detector: accuracy, conformance, speed, and fixed point against float."""
