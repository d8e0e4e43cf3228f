"""One title from its source to its stream. driver.py, read from top to bottom, is the product."""
