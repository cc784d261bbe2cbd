"""Random queries, and a plain implementation of docs/querying.md to check their answers with."""
