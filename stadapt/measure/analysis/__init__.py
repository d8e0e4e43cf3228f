"""The analysis pass: decode a source once, to find its scan, bars, cuts and proxies."""
