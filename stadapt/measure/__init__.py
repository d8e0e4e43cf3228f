"""Encode frames and score them, analyse sources, and score pairs of files."""
