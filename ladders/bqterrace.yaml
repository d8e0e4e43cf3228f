format: 1
title: bqterrace
source: {path: ../bqterrace.yuv, width: 1920, height: 1080, fps: 60, frames: 65, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 07dec7d3f4603e19d548adc8def15e3d}
analysis:
  frames: 65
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
  fps: 60
  pix_fmt: yuv420p10le
  min_fps: 23
  codec: x265
  speed: medium
  search: guided
  targets: [500000, 2000000, 8000000]
versions: {stadapt: 0.1.0, encoder: 'PyAV 19.1.0, FFmpeg 9.1'}
estimated: false
rungs:
- {width: 1280, height: 720, fps: 60, qp: 43, bitrate: 478471, quality: 37.7003, target: 500000, delivery_bitrate: 500000, delivery_quality: 38.7299}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1787439, quality: 66.9276, target: 2000000, delivery_bitrate: 2000000, delivery_quality: 68.8099}
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 7404768, quality: 83.4677, target: 8000000, delivery_bitrate: 8000000, delivery_quality: 83.9868}
bd_rate: {spatial: -0.98, temporal: -3.54, total: -4.63, estimated: true}
crossovers:
- between: [771069, 849782]
  sizes: [1280x720, 1920x1080]
  fps: [60, 60]
hull:
- {width: 1920, height: 1080, fps: 60, qp: 48, bitrate: 430745, quality: 32.7953}
- {width: 1280, height: 720, fps: 60, qp: 43, bitrate: 478471, quality: 37.7003}
- {width: 1920, height: 1080, fps: 30, qp: 46, bitrate: 514662, quality: 40.1342}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1787439, quality: 66.9276}
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 7404768, quality: 83.4677}
candidates:
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 7404768, quality: 83.4677}
- {width: 1920, height: 1080, fps: 60, qp: 38, bitrate: 1787439, quality: 66.9276}
- {width: 1920, height: 1080, fps: 60, qp: 48, bitrate: 430745, quality: 32.7953}
- {width: 1920, height: 1080, fps: 30, qp: 26, bitrate: 9358480, quality: 83.4663}
- {width: 1920, height: 1080, fps: 30, qp: 46, bitrate: 514662, quality: 40.1342}
- {width: 1280, height: 720, fps: 60, qp: 43, bitrate: 478471, quality: 37.7003}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1578640, quality: 61.4581}
- {width: 960, height: 540, fps: 60, qp: 40, bitrate: 489031, quality: 34.4105}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 3410196, quality: 62.3543}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset bqterrace.yaml.
- Close calls, within the model's validated error of 2.5. The runner-up for 8 Mbit/s, 1920x1080 at 30 fps (1.4 behind).
