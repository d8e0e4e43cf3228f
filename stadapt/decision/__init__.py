"""Decide on a ladder from measured points. Nothing here reads files or video."""
