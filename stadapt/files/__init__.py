"""Read and write files as people really save them."""
