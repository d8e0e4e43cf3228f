format: 1
title: tango
source: {path: ../tango.yuv, width: 3840, height: 2160, fps: 60, frames: 65, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 50e38c54994b69b9aba24fe52e599416}
analysis:
  frames: 65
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
  size: 3840x2160
  fps: 60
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
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 461040, quality: 15.2901, target: 500000, delivery_bitrate: 500000, delivery_quality: 17.1404}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1729593, quality: 50.3258, target: 2000000, delivery_bitrate: 2000000, delivery_quality: 54.8895}
- {width: 3840, height: 2160, fps: 60, qp: 32, bitrate: 6673625, quality: 80.7931, target: 8000000, delivery_bitrate: 8000000, delivery_quality: 82.696}
measured_share: 1.0
bd_rate: {spatial: -15.31, temporal: -12.14, total: -24.7, estimated: true}
crossovers:
- between: [131958, 141219]
  sizes: [960x540, 960x540]
  fps: [30, 60]
- between: [382330, 393350]
  sizes: [960x540, 960x540]
  fps: [60, 30]
- between: [461040, 475187]
  sizes: [960x540, 1280x720]
  fps: [30, 30]
- between: [1210585, 1227367]
  sizes: [1280x720, 1920x1080]
  fps: [30, 30]
- between: [2584341, 2637178]
  sizes: [1920x1080, 1920x1080]
  fps: [30, 60]
- between: [4534842, 4579655]
  sizes: [1920x1080, 3840x2160]
  fps: [60, 60]
hull:
- {width: 1280, height: 720, fps: 30, qp: 44, bitrate: 402982, quality: 12.2774}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 461040, quality: 15.2901}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1729593, quality: 50.3258}
- {width: 3840, height: 2160, fps: 60, qp: 32, bitrate: 6673625, quality: 80.7931}
candidates:
- {width: 3840, height: 2160, fps: 60, qp: 32, bitrate: 6673625, quality: 80.7931}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1686956, quality: 46.2108}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1729593, quality: 50.3258}
- {width: 1280, height: 720, fps: 60, qp: 45, bitrate: 414993, quality: 10.3566}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 461040, quality: 15.2901}
- {width: 1280, height: 720, fps: 30, qp: 44, bitrate: 402982, quality: 12.2774}
scouts:
  speed: ultrafast
  points:
  - {width: 3840, height: 2160, fps: 60, qp: 32, bitrate: 7941666, quality: 77.7605, expected_bitrate: 6673625, expected_quality: 80.7931}
  - {width: 3840, height: 2160, fps: 30, qp: 38, bitrate: 3685171, quality: 58.3044, expected_bitrate: 2939200, expected_quality: 62.3814}
  - {width: 1920, height: 1080, fps: 60, qp: 37, bitrate: 2232982, quality: 46.0063, expected_bitrate: 1897470, expected_quality: 49.7079}
  - {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2263818, quality: 48.6924, expected_bitrate: 1939004, expected_quality: 53.4174}
  - {width: 1920, height: 1080, fps: 30, qp: 40, bitrate: 1307215, quality: 33.3917, expected_bitrate: 1092269, expected_quality: 37.0773}
  - {width: 1280, height: 720, fps: 60, qp: 34, bitrate: 2031050, quality: 42.7704, expected_bitrate: 1747481, expected_quality: 46.6664}
  - {width: 1280, height: 720, fps: 60, qp: 45, bitrate: 504207, quality: 9.69619, expected_bitrate: 414993, expected_quality: 10.3566}
  - {width: 1280, height: 720, fps: 30, qp: 24, bitrate: 5193847, quality: 65.8891, expected_bitrate: 4310860, expected_quality: 69.1109}
  - {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1632858, quality: 39.5982, expected_bitrate: 1407674, expected_quality: 44.1424}
  - {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 547804, quality: 13.28, expected_bitrate: 461040, expected_quality: 15.2901}
  - {width: 960, height: 540, fps: 60, qp: 34, bitrate: 1504320, quality: 31.3721, expected_bitrate: 1279097, expected_quality: 35.3635}
  - {width: 960, height: 540, fps: 60, qp: 42, bitrate: 513674, quality: 9.74629, expected_bitrate: 436542, expected_quality: 11.4562}
  - {width: 960, height: 540, fps: 60, qp: 51, bitrate: 167217, quality: 0.822561, expected_bitrate: 141219, expected_quality: 1.40789}
  - {width: 960, height: 540, fps: 30, qp: 22, bitrate: 5139244, quality: 60.9657, expected_bitrate: 4083920, expected_quality: 64.0452}
  - {width: 960, height: 540, fps: 30, qp: 26, bitrate: 3234480, quality: 52.0437, expected_bitrate: 2637178, expected_quality: 56.0164}
  - {width: 960, height: 540, fps: 30, qp: 33, bitrate: 1377193, quality: 32.0648, expected_bitrate: 1169342, expected_quality: 36.6234}
  - {width: 960, height: 540, fps: 30, qp: 38, bitrate: 729462, quality: 18.3806, expected_bitrate: 625074, expected_quality: 21.7527}
  - {width: 960, height: 540, fps: 30, qp: 41, bitrate: 493680, quality: 11.2603, expected_bitrate: 421793, expected_quality: 13.6171}
  - {width: 960, height: 540, fps: 30, qp: 51, bitrate: 133920, quality: 0.786708, expected_bitrate: 116603, expected_quality: 1.87587}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset tango.yaml.
- The source states no colour matrix, so every rendition is tagged BT.709, judging by its size; --colour overrides this.
- 'The 8 Mbit/s rung is 3840x2160 at 60 fps: 3840x2160 at 30 fps scores 0.8 higher, but a close call goes to the higher frame rate, as players repeat frames and viewers mind that.'
- Close calls, within the model's validated error of 2.5. The runner-up for 500 kbit/s, 960x540 at 30 fps (0.2 behind); for 2 Mbit/s, 1280x720 at 30 fps (1.1 behind).
