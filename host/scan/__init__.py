"""Works out an unknown cell from the bursts in a recording. docs/search.md has the method."""
