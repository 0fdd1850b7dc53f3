"""The 3GPP PRACH requirements, on the golden model. docs/conformance.md explains the method."""
