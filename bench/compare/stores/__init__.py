"""The stores on the bench: how each is started, loaded and asked."""
