"""From a searching board's reports to one record for each burst. docs/board.md has the method."""
