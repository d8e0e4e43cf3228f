"""Join ladders, deliveries and the player page: what `stadapt stream` and the library run."""
