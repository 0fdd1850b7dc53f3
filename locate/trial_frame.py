"""The place on Earth at which every method simulates its trials."""

from prach.locate.geodesy import Frame, Place

FRAME = Frame(Place(46.5, 8.0, 600.0))
