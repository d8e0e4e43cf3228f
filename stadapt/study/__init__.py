"""Turn viewers' ratings into a validated quality model."""
