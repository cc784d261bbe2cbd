"""Measures Varve beside other time-series stores. Run it with `./dev bench`."""
