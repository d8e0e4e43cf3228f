format: 1
title: bqterrace
source: {path: ../bqterrace.yuv, width: 1920, height: 1080, fps: 60, frames: 65, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 07dec7d3f4603e19d548adc8def15e3d}
metric: {name: vstr, model: vstr, labels: model-labelled, margin: 2.61}
settings:
  size: 1920x1080
  fps: 60
  pix_fmt: yuv420p10le
  min_fps: 23
  codec: x265
  speed: medium
  search: guided
  targets: [500000, 2000000, 8000000]
versions: {stadapt: 0.1.0, encoder: 'PyAV 18.1.1, FFmpeg 8.1.3'}
estimated: false
rungs:
- {width: 960, height: 540, fps: 30, qp: 40, bitrate: 435316, quality: 34.9696, target: 500000}
- {width: 1920, height: 1080, fps: 30, qp: 37, bitrate: 1826487, quality: 63.1869, target: 2000000}
- {width: 1920, height: 1080, fps: 30, qp: 28, bitrate: 6981047, quality: 81.2448, target: 8000000}
bd_rate: {spatial: -3.78, temporal: -12.25, total: -14.39, estimated: true}
crossovers:
- between: [581957, 664047]
  sizes: [960x540, 1280x720]
  fps: [30, 30]
- between: [1019977, 1187856]
  sizes: [1280x720, 1920x1080]
  fps: [30, 30]
hull:
- {width: 1280, height: 720, fps: 60, qp: 44, bitrate: 412734, quality: 31.3828}
- {width: 960, height: 540, fps: 30, qp: 40, bitrate: 435316, quality: 34.9696}
- {width: 960, height: 540, fps: 30, qp: 39, bitrate: 505585, quality: 38.4588}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1578640, quality: 59.1732}
- {width: 1920, height: 1080, fps: 30, qp: 37, bitrate: 1826487, quality: 63.1869}
- {width: 1920, height: 1080, fps: 30, qp: 28, bitrate: 6981047, quality: 81.2448}
- {width: 1920, height: 1080, fps: 30, qp: 26, bitrate: 9358480, quality: 84.312}
candidates:
- {width: 1920, height: 1080, fps: 60, qp: 29, bitrate: 7404768, quality: 80.416}
- {width: 1920, height: 1080, fps: 30, qp: 26, bitrate: 9358480, quality: 84.312}
- {width: 1920, height: 1080, fps: 30, qp: 28, bitrate: 6981047, quality: 81.2448}
- {width: 1920, height: 1080, fps: 30, qp: 37, bitrate: 1826487, quality: 63.1869}
- {width: 1920, height: 1080, fps: 30, qp: 46, bitrate: 514662, quality: 35.7684}
- {width: 1280, height: 720, fps: 60, qp: 44, bitrate: 412734, quality: 31.3828}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1578640, quality: 59.1732}
- {width: 1280, height: 720, fps: 30, qp: 42, bitrate: 501716, quality: 37.73}
- {width: 960, height: 540, fps: 60, qp: 40, bitrate: 489031, quality: 35.3061}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 3410196, quality: 66.7782}
- {width: 960, height: 540, fps: 30, qp: 39, bitrate: 505585, quality: 38.4588}
- {width: 960, height: 540, fps: 30, qp: 40, bitrate: 435316, quality: 34.9696}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset bqterrace.yaml.
- 'Target 500 kbit/s gets 960x540 at 30 fps, QP 40 (435 kbit/s): 960x540 at 60 fps, QP 40 (489 kbit/s) scores higher, but neither size nor frame rate may fall up the ladder.'
- Close calls, within the model's validated error of 2.6. The runner-up for 8 Mbit/s, 1920x1080 at 60 fps, QP 29 (0.8 behind).
