"""Ties free-running clocks together by the bursts of a phone at a known place."""
