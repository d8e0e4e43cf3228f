"""Decode a source's pictures, and look at them for interlacing and black bars."""
