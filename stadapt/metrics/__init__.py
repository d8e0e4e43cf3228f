"""The metrics behind one interface: they join video frames to the numerical core."""
