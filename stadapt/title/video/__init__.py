"""The renditions of a title: their chunks, and the loops that encode them."""
