"""The files that the locating methods read and write."""
