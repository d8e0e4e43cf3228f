"""Tables, charts and progress for the terminal."""
