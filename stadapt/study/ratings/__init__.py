"""Read viewers' ratings, and turn them into MOS and DMOS."""
