# The example H.264 ladder of Apple's HLS authoring rules, which allow 60 fps at the most.
format: 1
codec: x264
rungs:
- {height: 234, bitrate: 145k, max_fps: 30}
- {height: 360, bitrate: 365k, max_fps: 30}
- {height: 432, bitrate: 730k, max_fps: 30}
- {height: 432, bitrate: 1100k, max_fps: 30}
- {height: 540, bitrate: 2000k, max_fps: 60}
- {height: 720, bitrate: 3000k, max_fps: 60}
- {height: 720, bitrate: 4500k, max_fps: 60}
- {height: 1080, bitrate: 6000k, max_fps: 60}
- {height: 1080, bitrate: 7800k, max_fps: 60}
