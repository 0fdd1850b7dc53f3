"""Recordings that are made up: phones, interference and whole scenes."""
