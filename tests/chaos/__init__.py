"""Chaos tests: a real cluster under seeded faults, and a checker of what its clients saw."""
