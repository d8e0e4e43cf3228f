format: 1
title: '1917'
size: 3840x2160
fps: 60000/1001
pix_fmt: yuv420p10le
start: 1.5
duration: 20.0
heights: [540, 1080]
min_fps: 24
max_fps: 60
qps: [19, 21, 23]
codec: x264
speed: fast
search: full
samples: 4
targets: [500000, 2000000]
require_heights: [1080]
metric: vmaf
model: 4k
