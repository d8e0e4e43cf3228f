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
versions: {stadapt: 0.3.0, encoder: 'PyAV 19.1.0, FFmpeg 9.1'}
estimated: false
rungs:
- width: 1920
  height: 1080
  fps: 60
  qp: 47
  bitrate: 444842
  quality: 32.7898
  target: 500000
  delivery_bitrate: 500000
  delivery_quality: 43.7658
  forecast: {crf: 39.13, bitrate: 500000}
- width: 1920
  height: 1080
  fps: 60
  qp: 38
  bitrate: 1691055
  quality: 67.2767
  target: 2000000
  delivery_bitrate: 2000000
  delivery_quality: 73.5905
  forecast: {crf: 30.93, bitrate: 2000000}
- width: 1920
  height: 1080
  fps: 60
  qp: 29
  bitrate: 7010503
  quality: 84.2424
  target: 8000000
  delivery_bitrate: 8000000
  delivery_quality: 86.7372
  forecast: {crf: 22.37, bitrate: 8000000}
measured_share: 1
frame_step: 1
bd_rate: {spatial: -1.27, temporal: -6.19, total: -7.26, estimated: true}
crossovers:
- between: [414652, 420278]
  sizes: [1280x720, 1920x1080]
  fps: [60, 60]
hull:
- {width: 1920, height: 1080, fps: 60, qp: 47, bitrate: 444842, quality: 32.7898}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1691055, quality: 67.2767}
- {width: 1920, height: 1080, fps: 60, qp: 30, bitrate: 5913393, quality: 82.7709}
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 7010503, quality: 84.2424}
candidates:
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 7010503, quality: 84.2424}
- {width: 1920, height: 1080, fps: 60, qp: 30, bitrate: 5913393, quality: 82.7709}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1691055, quality: 67.2767}
- {width: 1920, height: 1080, fps: 60, qp: 47, bitrate: 444842, quality: 32.7898}
scouts:
  speed: ultrafast
  points:
  - {width: 1920, height: 1080, fps: 60, qp: 30, bitrate: 8687025, quality: 80.2759, expected_bitrate: 5913393, expected_quality: 82.7709}
  - {width: 1920, height: 1080, fps: 60, qp: 43, bitrate: 1040470, quality: 47.7506, expected_bitrate: 798575, expected_quality: 50.9119}
  - {width: 1920, height: 1080, fps: 30, qp: 42, bitrate: 1055425, quality: 49.3866, expected_bitrate: 817728, expected_quality: 53.7873}
  - {width: 1280, height: 720, fps: 60, qp: 36, bitrate: 1779242, quality: 54.8832, expected_bitrate: 1359130, expected_quality: 58.5308}
  - {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 2090436, quality: 57.572, expected_bitrate: 1531233, expected_quality: 61.4372}
  - {width: 1280, height: 720, fps: 30, qp: 44, bitrate: 422284, quality: 28.5669, expected_bitrate: 355093, expected_quality: 33.1091}
  - {width: 960, height: 540, fps: 60, qp: 33, bitrate: 2146626, quality: 49.0321, expected_bitrate: 1556030, expected_quality: 52.9389}
  - {width: 960, height: 540, fps: 60, qp: 41, bitrate: 498587, quality: 27.6477, expected_bitrate: 418574, expected_quality: 31.9358}
  - {width: 960, height: 540, fps: 30, qp: 26, bitrate: 4561724, quality: 60.4564, expected_bitrate: 3218032, expected_quality: 63.5339}
  - {width: 960, height: 540, fps: 30, qp: 32, bitrate: 1885753, quality: 49.589, expected_bitrate: 1402097, expected_quality: 53.5462}
  - {width: 960, height: 540, fps: 30, qp: 40, bitrate: 514378, quality: 29.8423, expected_bitrate: 431746, expected_quality: 35.0323}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset bqterrace.yaml.
- The source states no colour matrix, so every rendition is tagged BT.709, judging by its size; --colour overrides this.
- 'The 500 kbit/s rung is 1920x1080 at 60 fps: 1920x1080 at 30 fps scores 2.1 higher, but a close call goes to the higher frame rate, as players repeat frames and viewers mind that.'
- 'The 2 Mbit/s rung is 1920x1080 at 60 fps: 1920x1080 at 30 fps scores 0.7 higher, but a close call goes to the higher frame rate, as players repeat frames and viewers mind that.'
- 'The 8 Mbit/s rung is 1920x1080 at 60 fps: 1920x1080 at 30 fps scores 0.1 higher, but a close call goes to the higher frame rate, as players repeat frames and viewers mind that.'
