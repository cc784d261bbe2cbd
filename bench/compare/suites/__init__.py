"""Each module is a suite: its run() measures the cases."""
