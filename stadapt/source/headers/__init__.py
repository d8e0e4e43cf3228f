"""Describe a file from its container, timestamps and tags, or detect a raw file's layout."""
