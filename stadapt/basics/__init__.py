"""Errors, input limits, progress reporting and unit parsing, which every layer shares."""
