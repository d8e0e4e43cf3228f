"""From viewers' ratings to a validated quality model."""
