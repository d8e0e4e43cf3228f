"""Plan, build and compare a ladder; the `Ladder` and its file."""
