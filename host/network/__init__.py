"""Detections from the stations to the centre, through an MQTT broker. See docs/network.md."""
