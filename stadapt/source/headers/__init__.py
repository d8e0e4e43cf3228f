"""What a file says of itself: its container, timestamps and tags, or a raw file's layout."""
