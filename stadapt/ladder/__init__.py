"""Plan, build and compare a ladder, and define the `Ladder` and its file."""
