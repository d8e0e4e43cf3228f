"""Train a model on a table of features, and evaluate metrics against viewers."""
