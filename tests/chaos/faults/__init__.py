"""The faults. Each is a function that injects it into a round, and says what it did."""
