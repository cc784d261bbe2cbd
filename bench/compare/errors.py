"""The failures that end a case with a message."""

import subprocess


class BenchError(Exception):
    """A store did not start, refused a request or gave a wrong answer."""


# These need no traceback. The shared test support raises AssertionError.
EXPECTED = (BenchError, AssertionError, OSError, subprocess.SubprocessError)
