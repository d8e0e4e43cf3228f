"""Decode a source's pictures, and detect interlacing and black bars in them."""
