"""What a receiver says of a phone: detections, and their times of arrival."""
