"""Probe, read, scale and encode video. The only package that imports av."""
