# The limits of Apple's HLS authoring rules, with the sizes and the span of its example ladder.
format: 1
heights: [2160, 1440, 1080, 720, 540, 432, 360]
min_fps: 23.976
max_fps: 60
min_bitrate: 145k
max_bitrate: 16.8M
quality: vmaf:95
min_step: 1.5
max_step: 2
