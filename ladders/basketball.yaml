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
versions: {stadapt: 0.2.0, encoder: 'PyAV 19.1.0, FFmpeg 9.1'}
estimated: false
rungs:
- {width: 1280, height: 720, fps: 25, qp: 44, bitrate: 428789, quality: 14.9161, target: 500000, delivery_bitrate: 500000, delivery_quality: 18.5095}
- {width: 1920, height: 1080, fps: 25, qp: 37, bitrate: 1690426, quality: 48.1809, target: 2000000, delivery_bitrate: 2000000, delivery_quality: 52.8837}
- {width: 1920, height: 1080, fps: 50, qp: 28, bitrate: 6305309, quality: 77.3259, target: 8000000, delivery_bitrate: 8000000, delivery_quality: 81.8182}
measured_share: 1.0
bd_rate: {spatial: -1.4, temporal: -14.06, total: -14.93, estimated: true}
crossovers:
- between: [299535, 311549]
  sizes: [960x540, 1280x720]
  fps: [50, 25]
- between: [827748, 835589]
  sizes: [1280x720, 1920x1080]
  fps: [25, 25]
- between: [3210132, 3252972]
  sizes: [1920x1080, 1920x1080]
  fps: [25, 50]
hull:
- {width: 1280, height: 720, fps: 25, qp: 44, bitrate: 428789, quality: 14.9161}
- {width: 1920, height: 1080, fps: 25, qp: 37, bitrate: 1690426, quality: 48.1809}
- {width: 1920, height: 1080, fps: 50, qp: 28, bitrate: 6305309, quality: 77.3259}
candidates:
- {width: 1920, height: 1080, fps: 50, qp: 28, bitrate: 6305309, quality: 77.3259}
- {width: 1920, height: 1080, fps: 25, qp: 37, bitrate: 1690426, quality: 48.1809}
- {width: 1280, height: 720, fps: 25, qp: 44, bitrate: 428789, quality: 14.9161}
scouts:
  speed: ultrafast
  points:
  - {width: 1920, height: 1080, fps: 50, qp: 27, bitrate: 9502564, quality: 74.6803, expected_bitrate: 7098861, expected_quality: 78.7053}
  - {width: 1920, height: 1080, fps: 50, qp: 40, bitrate: 2119304, quality: 36.6662, expected_bitrate: 1553123, expected_quality: 40.7302}
  - {width: 1920, height: 1080, fps: 25, qp: 25, bitrate: 8187504, quality: 70.4895, expected_bitrate: 6373749, expected_quality: 74.7957}
  - {width: 1920, height: 1080, fps: 25, qp: 41, bitrate: 1376368, quality: 31.1131, expected_bitrate: 1045505, expected_quality: 34.9166}
  - {width: 1920, height: 1080, fps: 25, qp: 49, bitrate: 500752, quality: 9.14903, expected_bitrate: 360529, expected_quality: 11.14}
  - {width: 1280, height: 720, fps: 50, qp: 45, bitrate: 625300, quality: 10.5886, expected_bitrate: 471580, expected_quality: 12.926}
  - {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1907100, quality: 39.5102, expected_bitrate: 1509231, expected_quality: 43.8761}
  - {width: 1280, height: 720, fps: 25, qp: 47, bitrate: 358116, quality: 6.70538, expected_bitrate: 279840, expected_quality: 8.80125}
  - {width: 960, height: 540, fps: 50, qp: 25, bitrate: 5835152, quality: 55.5115, expected_bitrate: 4329062, expected_quality: 59.9689}
  - {width: 960, height: 540, fps: 50, qp: 34, bitrate: 1929684, quality: 31.7017, expected_bitrate: 1487046, expected_quality: 35.8575}
  - {width: 960, height: 540, fps: 50, qp: 46, bitrate: 355292, quality: 4.3787, expected_bitrate: 277562, expected_quality: 6.4047}
  - {width: 960, height: 540, fps: 25, qp: 22, bitrate: 5414692, quality: 56.5425, expected_bitrate: 4113730, expected_quality: 60.2206}
  - {width: 960, height: 540, fps: 25, qp: 26, bitrate: 3506848, quality: 48.8292, expected_bitrate: 2695375, expected_quality: 52.9293}
  - {width: 960, height: 540, fps: 25, qp: 33, bitrate: 1544412, quality: 31.7464, expected_bitrate: 1227473, expected_quality: 35.8616}
  - {width: 960, height: 540, fps: 25, qp: 44, bitrate: 366368, quality: 6.84785, expected_bitrate: 296785, expected_quality: 9.32658}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset basketball.yaml.
- The source states no colour matrix, so every rendition is tagged BT.709, judging by its size; --colour overrides this.
- Close calls, within the model's validated error of 2.5. The runner-up for 500 kbit/s, 1920x1080 at 25 fps (0.6 behind); for 2 Mbit/s, 1280x720 at 25 fps (2.1 behind).
