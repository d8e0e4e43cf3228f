"""Analyse sources, and measure probe encodes and pairs of files."""
