"""Reads the Dockerfile."""

from interop.tools import ROOT


def stages() -> dict[str, list[tuple[str, str]]]:
    """The instructions of each stage, as pairs of keyword and the rest.

    A stage that has no name is called `default`.
    """
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    found: dict[str, list[tuple[str, str]]] = {}
    for line in lines:
        if line and not line.startswith("#"):
            keyword, _, rest = line.partition(" ")
            if keyword == "FROM":
                stage = found[rest.partition(" AS ")[2] or "default"] = []
            stage.append((keyword, rest))
    return found


def context() -> list[str]:
    """The paths that .dockerignore lets through."""
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    everything, *exceptions = (line for line in lines if not line.startswith("#"))
    assert everything == "*" and all(line.startswith("!") for line in exceptions)
    return [line[1:] for line in exceptions]
