"""The failure that ends a run with a message."""


class BenchError(Exception):
    """A store did not start, refused a request or gave a wrong answer."""
