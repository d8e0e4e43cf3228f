format: 1
title: bqterrace
source: {path: ../bqterrace.yuv, width: 1920, height: 1080, fps: 60, frames: 65, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 07dec7d3f4603e19d548adc8def15e3d}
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
  size: 1920x1080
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
- {width: 1280, height: 720, fps: 30, qp: 42, bitrate: 429745, quality: 37.7427, target: 500000, delivery_bitrate: 500000, delivery_quality: 49.2696}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1602247, quality: 66.1628, target: 2000000, delivery_bitrate: 2000000, delivery_quality: 73.1655}
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 6860020, quality: 83.8424, target: 8000000, delivery_bitrate: 8000000, delivery_quality: 86.536}
measured_share: 1.0
bd_rate: {spatial: -1.55, temporal: -8.06, total: -9.45, estimated: true}
crossovers:
- between: [579229, 605375]
  sizes: [1280x720, 1920x1080]
  fps: [30, 30]
- between: [888887, 918110]
  sizes: [1920x1080, 1920x1080]
  fps: [30, 60]
hull:
- {width: 1280, height: 720, fps: 30, qp: 42, bitrate: 429745, quality: 37.7427}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1602247, quality: 66.1628}
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 6860020, quality: 83.8424}
candidates:
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 6860020, quality: 83.8424}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1602247, quality: 66.1628}
- {width: 1920, height: 1080, fps: 60, qp: 47, bitrate: 437095, quality: 32.2163}
- {width: 1280, height: 720, fps: 30, qp: 42, bitrate: 429745, quality: 37.7427}
scouts:
  speed: ultrafast
  points:
  - {width: 1920, height: 1080, fps: 60, qp: 31, bitrate: 7333152, quality: 78.5966, expected_bitrate: 5019091, expected_quality: 80.8565}
  - {width: 1920, height: 1080, fps: 60, qp: 39, bitrate: 1929947, quality: 60.3938, expected_bitrate: 1363844, expected_quality: 63.0417}
  - {width: 1920, height: 1080, fps: 60, qp: 43, bitrate: 1040470, quality: 47.7506, expected_bitrate: 753183, expected_quality: 48.8456}
  - {width: 1920, height: 1080, fps: 60, qp: 47, bitrate: 599793, quality: 32.9809, expected_bitrate: 437095, expected_quality: 32.2163}
  - {width: 1920, height: 1080, fps: 30, qp: 42, bitrate: 1055425, quality: 49.3866, expected_bitrate: 757089, expected_quality: 51.9907}
  - {width: 1280, height: 720, fps: 60, qp: 36, bitrate: 1779242, quality: 54.8832, expected_bitrate: 1255433, expected_quality: 56.958}
  - {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 2090436, quality: 57.572, expected_bitrate: 1417268, expected_quality: 60.288}
  - {width: 1280, height: 720, fps: 30, qp: 44, bitrate: 422284, quality: 28.5669, expected_bitrate: 320975, expected_quality: 30.603}
  - {width: 960, height: 540, fps: 60, qp: 33, bitrate: 2146626, quality: 49.0321, expected_bitrate: 1435400, expected_quality: 51.2088}
  - {width: 960, height: 540, fps: 60, qp: 41, bitrate: 498587, quality: 27.6477, expected_bitrate: 377399, expected_quality: 29.2865}
  - {width: 960, height: 540, fps: 30, qp: 26, bitrate: 4561724, quality: 60.4564, expected_bitrate: 3120002, expected_quality: 62.6871}
  - {width: 960, height: 540, fps: 30, qp: 32, bitrate: 1885753, quality: 49.589, expected_bitrate: 1286776, expected_quality: 52.0063}
  - {width: 960, height: 540, fps: 30, qp: 40, bitrate: 514378, quality: 29.8423, expected_bitrate: 381469, expected_quality: 32.4174}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset bqterrace.yaml.
- The source states no colour matrix, so every rendition is tagged BT.709, judging by its size; --colour overrides this.
- 'The 2 Mbit/s rung is 1920x1080 at 60 fps: 1920x1080 at 30 fps scores 0.6 higher, but a close call goes to the higher frame rate, as players repeat frames and viewers mind that.'
- Close calls, within the model's validated error of 2.5. The runner-up for 500 kbit/s, 1920x1080 at 30 fps (1.2 behind); for 8 Mbit/s, 1920x1080 at 30 fps (0.1 behind).
