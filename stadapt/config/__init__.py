"""What the user asks for: options, presets and fixed ladders."""
