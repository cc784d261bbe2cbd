"""Presents the results: targets and their verdicts, tables and a chart."""
