"""The quality metrics behind one interface, which connects video frames to the numerical core."""
