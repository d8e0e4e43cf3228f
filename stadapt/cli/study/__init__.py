"""The research commands, under `stadapt study`."""
