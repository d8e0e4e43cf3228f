"""Read what a manifest offers. It is a stranger's text, and may name only its own folder."""
