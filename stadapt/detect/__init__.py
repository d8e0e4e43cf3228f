"""Detect cuts, black bars, combing and repeated frames. Nothing here reads files or decodes."""
