"""Step 1 of a delivery: work out every file of the stream, before anything is encoded."""
