"""Show a ladder."""
