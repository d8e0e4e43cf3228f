format: 1
title: basketball
source: {path: ../basketball.yuv, width: 1920, height: 1080, fps: 50, frames: 100, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 25b7c4b832336d8c29cfe055e04b4e60}
metric: {name: vstr, model: vstr, labels: model-labelled, margin: 2.61}
settings:
  size: 1920x1080
  fps: 50
  pix_fmt: yuv420p10le
  min_fps: 23
  codec: x265
  speed: medium
  search: guided
  targets: [500000, 2000000, 8000000]
versions: {stadapt: 0.1.0, encoder: 'PyAV 18.1.1, FFmpeg 8.1.3'}
estimated: false
rungs:
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 17.6328, target: 500000}
- {width: 1920, height: 1080, fps: 25, qp: 36, bitrate: 1893336, quality: 51.9788, target: 2000000}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 81.2765, target: 8000000}
bd_rate: {spatial: -1.43, temporal: -16.74, total: -17.47, estimated: true}
crossovers:
- between: [660358, 826842]
  sizes: [960x540, 1280x720]
  fps: [25, 25]
- between: [932229, 1056025]
  sizes: [1280x720, 1920x1080]
  fps: [25, 25]
- between: [6572194, 8542760]
  sizes: [1920x1080, 1920x1080]
  fps: [25, 50]
hull:
- {width: 1920, height: 1080, fps: 25, qp: 48, bitrate: 437416, quality: 14.4004}
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 17.6328}
- {width: 960, height: 540, fps: 25, qp: 40, bitrate: 515160, quality: 20.4491}
- {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1483688, quality: 44.6475}
- {width: 1920, height: 1080, fps: 25, qp: 36, bitrate: 1893336, quality: 51.9788}
- {width: 960, height: 540, fps: 25, qp: 26, bitrate: 2541288, quality: 56.5032}
- {width: 1920, height: 1080, fps: 25, qp: 23, bitrate: 7327960, quality: 80.534}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 81.2765}
- {width: 1920, height: 1080, fps: 50, qp: 25, bitrate: 8542760, quality: 83.0993}
candidates:
- {width: 1920, height: 1080, fps: 50, qp: 25, bitrate: 8542760, quality: 83.0993}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 81.2765}
- {width: 1920, height: 1080, fps: 50, qp: 50, bitrate: 463124, quality: 10.3946}
- {width: 1920, height: 1080, fps: 25, qp: 23, bitrate: 7327960, quality: 80.534}
- {width: 1920, height: 1080, fps: 25, qp: 36, bitrate: 1893336, quality: 51.9788}
- {width: 1920, height: 1080, fps: 25, qp: 48, bitrate: 437416, quality: 14.4004}
- {width: 1280, height: 720, fps: 50, qp: 34, bitrate: 2114800, quality: 47.0438}
- {width: 1280, height: 720, fps: 25, qp: 18, bitrate: 7913324, quality: 75.1492}
- {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1483688, quality: 44.6475}
- {width: 1280, height: 720, fps: 25, qp: 43, bitrate: 503228, quality: 19.4702}
- {width: 960, height: 540, fps: 50, qp: 43, bitrate: 466020, quality: 13.8501}
- {width: 960, height: 540, fps: 25, qp: 17, bitrate: 6121876, quality: 71.2958}
- {width: 960, height: 540, fps: 25, qp: 26, bitrate: 2541288, quality: 56.5032}
- {width: 960, height: 540, fps: 25, qp: 29, bitrate: 1861624, quality: 49.4054}
- {width: 960, height: 540, fps: 25, qp: 40, bitrate: 515160, quality: 20.4491}
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 17.6328}
notes:
- Settings come from the preset basketball.yaml.
- Close calls, within the model's validated error of 2.6. The runner-up for 2 Mbit/s, 960x540 at 25 fps, QP 29 (2.6 behind); for 8 Mbit/s, 1920x1080 at 25 fps, QP 23 (0.7 behind).
