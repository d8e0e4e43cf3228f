"""Judge any stream or file against its source: scores, length, sync and streaming rules."""
