"""The two web pages: a ladder's report, and a stream's player."""
