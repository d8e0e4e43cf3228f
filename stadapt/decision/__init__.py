"""From measured points to a ladder. Pure: no files, no video."""
