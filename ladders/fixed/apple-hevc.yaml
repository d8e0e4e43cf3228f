# The example HEVC ladder of Apple's HLS authoring rules, which allow 60 fps at the most.
format: 1
codec: x265
rungs:
- {height: 360, bitrate: 145k, max_fps: 30}
- {height: 432, bitrate: 300k, max_fps: 30}
- {height: 540, bitrate: 600k, max_fps: 30}
- {height: 540, bitrate: 900k, max_fps: 30}
- {height: 540, bitrate: 1600k, max_fps: 60}
- {height: 720, bitrate: 2400k, max_fps: 60}
- {height: 720, bitrate: 3400k, max_fps: 60}
- {height: 1080, bitrate: 4500k, max_fps: 60}
- {height: 1080, bitrate: 5800k, max_fps: 60}
- {height: 1440, bitrate: 8100k, max_fps: 60}
- {height: 2160, bitrate: 11600k, max_fps: 60}
- {height: 2160, bitrate: 16800k, max_fps: 60}
