format: 1
title: basketball
source: {path: ../basketball.yuv, width: 1920, height: 1080, fps: 50, frames: 100, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 25b7c4b832336d8c29cfe055e04b4e60}
analysis:
  frames: 100
  irregularities: []
  cuts: []
metric:
  name: vstr
  model: vstr-v2
  labels: viewers and model-labelled
  margin: 2.503
  grades: {excellent: 83.0, good: 52.0, fair: 25.0, poor: 6.0, bad: 0.0}
settings:
  size: 1920x1080
  fps: 50
  pix_fmt: yuv420p10le
  min_fps: 23
  codec: x265
  speed: medium
  search: guided
  targets: [500000, 2000000, 8000000]
versions: {stadapt: 0.1.0, encoder: 'PyAV 19.1.0, FFmpeg 9.1'}
estimated: false
rungs:
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 15.8741, target: 500000, delivery_bitrate: 500000, delivery_quality: 17.8196}
- {width: 1280, height: 720, fps: 25, qp: 32, bitrate: 1846896, quality: 47.8776, target: 2000000, delivery_bitrate: 2000000, delivery_quality: 49.6978}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 78.2062, target: 8000000, delivery_bitrate: 8000000, delivery_quality: 78.8104}
bd_rate: {spatial: -6.36, temporal: -12.19, total: -17.2, estimated: true}
crossovers:
- between: [1127467, 1157707]
  sizes: [960x540, 1280x720]
  fps: [25, 25]
- between: [2403524, 2528562]
  sizes: [1280x720, 1280x720]
  fps: [25, 50]
- between: [2852200, 2904337]
  sizes: [1280x720, 1920x1080]
  fps: [50, 50]
hull:
- {width: 1280, height: 720, fps: 50, qp: 46, bitrate: 439224, quality: 10.2901}
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 15.8741}
- {width: 960, height: 540, fps: 25, qp: 40, bitrate: 515160, quality: 18.4288}
- {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1483688, quality: 43.0366}
- {width: 1280, height: 720, fps: 25, qp: 32, bitrate: 1846896, quality: 47.8776}
- {width: 960, height: 540, fps: 25, qp: 26, bitrate: 2541288, quality: 53.1081}
- {width: 1920, height: 1080, fps: 50, qp: 27, bitrate: 6917476, quality: 76.5061}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 78.2062}
candidates:
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 78.2062}
- {width: 1920, height: 1080, fps: 50, qp: 27, bitrate: 6917476, quality: 76.5061}
- {width: 1920, height: 1080, fps: 50, qp: 39, bitrate: 1924552, quality: 43.1795}
- {width: 1920, height: 1080, fps: 50, qp: 50, bitrate: 463124, quality: 9.04478}
- {width: 1920, height: 1080, fps: 25, qp: 23, bitrate: 7327960, quality: 73.4427}
- {width: 1280, height: 720, fps: 50, qp: 22, bitrate: 8045252, quality: 75.8597}
- {width: 1280, height: 720, fps: 50, qp: 23, bitrate: 7248948, quality: 74.1804}
- {width: 1280, height: 720, fps: 50, qp: 46, bitrate: 439224, quality: 10.2901}
- {width: 1280, height: 720, fps: 25, qp: 32, bitrate: 1846896, quality: 47.8776}
- {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1483688, quality: 43.0366}
- {width: 960, height: 540, fps: 50, qp: 31, bitrate: 2137568, quality: 45.941}
- {width: 960, height: 540, fps: 25, qp: 26, bitrate: 2541288, quality: 53.1081}
- {width: 960, height: 540, fps: 25, qp: 40, bitrate: 515160, quality: 18.4288}
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 15.8741}
- {width: 640, height: 360, fps: 50, qp: 17, bitrate: 5934936, quality: 50.9352}
- {width: 640, height: 360, fps: 25, qp: 36, bitrate: 500524, quality: 15.9236}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset basketball.yaml.
- Close calls, within the model's validated error of 2.5. The runner-up for 500 kbit/s, 1280x720 at 25 fps (0.9 behind); for 2 Mbit/s, 960x540 at 25 fps (1.1 behind).
