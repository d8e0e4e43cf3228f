"""Open a source, and read its frames in the one way that every command shares."""
