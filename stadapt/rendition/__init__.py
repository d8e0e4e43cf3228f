"""Plan a ladder's renditions and encode them in chunks, for a ladder and for a delivery alike."""
