"""The VSTR features and model. They do no I/O: arrays in, numbers out."""
