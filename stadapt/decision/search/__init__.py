"""Decide which sizes, frame rates and QPs are worth encoding."""
