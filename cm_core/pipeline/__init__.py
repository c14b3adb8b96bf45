"""Each stage as a plain function from store to store. It finds its own outstanding work."""
