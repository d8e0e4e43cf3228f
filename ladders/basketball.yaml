format: 1
title: basketball
source: {path: ../basketball.yuv, width: 1920, height: 1080, fps: 50, frames: 250, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 062c79423712eb8d1b006c972b062e3f}
analysis:
  frames: 250
  irregularities: []
  cuts: []
  scan: as-flagged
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
  tuning: auto
versions: {stadapt: 0.3.0, encoder: 'PyAV 19.1.0, FFmpeg 9.1'}
estimated: false
rungs:
- width: 1280
  height: 720
  fps: 25
  qp: 44
  bitrate: 428789
  quality: 14.9161
  target: 500000
  delivery_bitrate: 500000
  delivery_quality: 19.6778
  forecast: {crf: 38.11, bitrate: 500000}
  speed: slow
- width: 1920
  height: 1080
  fps: 25
  qp: 37
  bitrate: 1724381
  quality: 49.1402
  target: 2000000
  delivery_bitrate: 2000000
  delivery_quality: 53.3017
  forecast: {crf: 31.12, bitrate: 2000000}
- width: 1920
  height: 1080
  fps: 50
  qp: 28
  bitrate: 6384282
  quality: 77.8279
  target: 8000000
  delivery_bitrate: 8000000
  delivery_quality: 82.4574
  forecast: {crf: 21.07, bitrate: 8000000}
measured_share: 1
frame_step: 2
bd_rate: {spatial: -0.96, temporal: -12.73, total: -13.31, estimated: true}
crossovers:
- between: [743876, 765696]
  sizes: [1280x720, 1920x1080]
  fps: [25, 25]
- between: [3548578, 3686724]
  sizes: [1920x1080, 1920x1080]
  fps: [25, 50]
hull:
- {width: 1280, height: 720, fps: 25, qp: 44, bitrate: 428789, quality: 14.9161}
- {width: 1920, height: 1080, fps: 25, qp: 37, bitrate: 1724381, quality: 49.1402}
- {width: 1920, height: 1080, fps: 50, qp: 28, bitrate: 6384282, quality: 77.8279}
candidates:
- {width: 1920, height: 1080, fps: 50, qp: 28, bitrate: 6384282, quality: 77.8279}
- {width: 1920, height: 1080, fps: 25, qp: 37, bitrate: 1724381, quality: 49.1402}
- {width: 1280, height: 720, fps: 25, qp: 44, bitrate: 428789, quality: 14.9161}
scouts:
  speed: ultrafast
  points:
  - {width: 1920, height: 1080, fps: 50, qp: 27, bitrate: 9502564, quality: 74.6803, expected_bitrate: 7129428, expected_quality: 79.4943}
  - {width: 1920, height: 1080, fps: 50, qp: 28, bitrate: 8541004, quality: 72.5272, expected_bitrate: 6384282, expected_quality: 77.8279}
  - {width: 1920, height: 1080, fps: 25, qp: 25, bitrate: 8187504, quality: 70.4895, expected_bitrate: 6393299, expected_quality: 75.7689}
  - {width: 1920, height: 1080, fps: 25, qp: 41, bitrate: 1376368, quality: 31.1131, expected_bitrate: 1052075, expected_quality: 35.7176}
  - {width: 1920, height: 1080, fps: 25, qp: 49, bitrate: 500752, quality: 9.14903, expected_bitrate: 360651, expected_quality: 11.3475}
  - {width: 1280, height: 720, fps: 50, qp: 45, bitrate: 625300, quality: 10.5886, expected_bitrate: 471707, expected_quality: 13.1922}
  - {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1907100, quality: 39.5102, expected_bitrate: 1517593, expected_quality: 44.8095}
  - {width: 1280, height: 720, fps: 25, qp: 47, bitrate: 358116, quality: 6.70538, expected_bitrate: 279603, expected_quality: 8.92343}
  - {width: 960, height: 540, fps: 50, qp: 25, bitrate: 5835152, quality: 55.5115, expected_bitrate: 4342465, expected_quality: 60.931}
  - {width: 960, height: 540, fps: 50, qp: 34, bitrate: 1929684, quality: 31.7017, expected_bitrate: 1490838, expected_quality: 36.6525}
  - {width: 960, height: 540, fps: 50, qp: 46, bitrate: 355292, quality: 4.3787, expected_bitrate: 277046, expected_quality: 6.59125}
  - {width: 960, height: 540, fps: 25, qp: 22, bitrate: 5414692, quality: 56.5425, expected_bitrate: 4128325, expected_quality: 61.213}
  - {width: 960, height: 540, fps: 25, qp: 26, bitrate: 3506848, quality: 48.8292, expected_bitrate: 2706939, expected_quality: 53.8977}
  - {width: 960, height: 540, fps: 25, qp: 33, bitrate: 1544412, quality: 31.7464, expected_bitrate: 1231313, expected_quality: 36.6313}
  - {width: 960, height: 540, fps: 25, qp: 44, bitrate: 366368, quality: 6.84785, expected_bitrate: 296494, expected_quality: 9.46512}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset basketball.yaml.
- The source states no colour matrix, so every rendition is tagged BT.709, judging by its size; --colour overrides this.
- Close calls, within the model's validated error of 2.5. The runner-up for 500 kbit/s, 1920x1080 at 25 fps (0.7 behind); for 2 Mbit/s, 1280x720 at 25 fps (2.0 behind); for 8 Mbit/s, 1920x1080 at 25 fps (1.9 behind).
