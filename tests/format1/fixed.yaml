rungs:
- {height: 64, bitrate: 40k, max_fps: 30}
- {height: 72, bitrate: 150k}
