"""Judges a history. It knows nothing of the faults, or of how Varve works."""
