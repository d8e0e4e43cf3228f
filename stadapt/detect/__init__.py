"""Detect cuts, black bars, combing and repeated frames. Pure: no files and no decoding."""
