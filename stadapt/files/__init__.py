"""Read text, YAML and CSV files however they were saved, and write files atomically."""
