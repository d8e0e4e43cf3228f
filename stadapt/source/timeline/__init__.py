"""When each picture and each sample of a source plays. Pure: timestamps in, times out.

One rule holds for every container:

- A title runs from its first picture or sample to its last.
- Where the picture is missing, the nearest one is held. Where the sound is missing, it is silent.
- Timestamps that wander and come back are not gaps.
- Where all tracks leap together, or the clock restarts, the parts are joined.

A *stamp* is a packet's timestamp, and a *time* is its place in the title. Both are in seconds.
"""
