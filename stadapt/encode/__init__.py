"""The specification of an encode, the codec table, and the two back ends that run encoders."""
