"""Detection on samples as they come, from a pipe or from ZeroMQ. docs/live.md explains it."""
