"""Compare what a run made with the source's own packets, before it takes its name.

None of this may use the timeline or the plan of tracks: it is there to catch their mistakes.
"""
