"""The files that `prach ranges`, `prach fingerprint` and `prach airborne` read and write."""
