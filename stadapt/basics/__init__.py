"""What every layer shares: errors, limits, and units as people write them."""
