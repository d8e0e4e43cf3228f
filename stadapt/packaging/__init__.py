"""Write MP4 files, segments and manifests. Knows nothing of ladders or scores."""
