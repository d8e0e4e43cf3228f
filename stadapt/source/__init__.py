"""Open a source video and read its frames. Every command reads sources through this package."""
