"""Audio, subtitles and captions: read them, and choose which go into the stream."""
