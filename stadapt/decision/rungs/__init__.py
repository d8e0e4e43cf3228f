"""Choose the rungs: convex hulls, target bitrates, and what an audience gets from them."""
