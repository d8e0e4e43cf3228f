"""Hand a ladder to another system: an FFmpeg script, a MediaConvert job or a table."""
