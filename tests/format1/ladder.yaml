format: 1
title: '1917'
source: {path: source.mkv, width: 128, height: 72, fps: 60000/1001, frames: 48, pix_fmt: yuv420p, codec: h264, audio: false, digest: c1ac667679c3320f101ebe15a436d467}
metric: {name: vstr, model: vstr, labels: model-labelled, margin: 2.61}
settings:
  title: '1917'
  min_fps: 23
  qps: [20, 26, 32, 38, 44]
  codec: x265
  speed: ultrafast
  search: guided
  targets: [40000, 150000]
  compare: fixed.yaml
versions: {stadapt: 0.1.0, encoder: 'PyAV 18.1.1, FFmpeg 8.1.3'}
estimated: false
rungs:
- {width: 128, height: 72, fps: 30000/1001, qp: 38, bitrate: 22907, quality: 1.41182, target: 40000}
- {width: 128, height: 72, fps: 30000/1001, qp: 26, bitrate: 108731, quality: 11.6786, target: 150000}
bd_rate: {spatial: 0.0, temporal: -38.63, total: -38.63, estimated: true}
crossovers: []
comparison:
  name: fixed
  rungs:
  - {width: 114, height: 64, fps: 30000/1001, qp: 33, bitrate: 38691, quality: 3.1886, target: 40000}
  - {width: 128, height: 72, fps: 60000/1001, qp: 27, bitrate: 144036, quality: 9.54754, target: 150000}
  bd_rate: {vstr: -34.92, vmaf: -12.7}
  vmaf:
    fixed: [73.8906, 88.9492]
    ladder: [62.3599, 90.7519]
hull:
- {width: 128, height: 72, fps: 30000/1001, qp: 44, bitrate: 11898, quality: 0.0595316}
- {width: 128, height: 72, fps: 30000/1001, qp: 38, bitrate: 22907, quality: 1.41182}
- {width: 128, height: 72, fps: 30000/1001, qp: 26, bitrate: 108731, quality: 11.6786}
candidates:
- {width: 128, height: 72, fps: 60000/1001, qp: 26, bitrate: 166833, quality: 10.7777}
- {width: 128, height: 72, fps: 60000/1001, qp: 32, bitrate: 65195, quality: 4.47194}
- {width: 128, height: 72, fps: 60000/1001, qp: 38, bitrate: 30450, quality: 1.25861}
- {width: 128, height: 72, fps: 60000/1001, qp: 44, bitrate: 17502, quality: 0.0554794}
- {width: 128, height: 72, fps: 30000/1001, qp: 26, bitrate: 108731, quality: 11.6786}
- {width: 128, height: 72, fps: 30000/1001, qp: 38, bitrate: 22907, quality: 1.41182}
- {width: 128, height: 72, fps: 30000/1001, qp: 44, bitrate: 11898, quality: 0.0595316}
notes:
- 'The source is outside the model''s range, so scores are less certain: 72p, where it was calibrated on 540p and up.'
- 'Target 40 kbit/s gets 128x72 at 29.97 fps, QP 38 (22.9 kbit/s): nothing measured under it scores higher.'
- Close calls, within the model's validated error of 2.6. The runner-up for 40 kbit/s, 128x72 at 59.94 fps, QP 38 (0.2 behind).
