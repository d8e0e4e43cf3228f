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
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 17.6327, target: 500000}
- {width: 1920, height: 1080, fps: 25, qp: 36, bitrate: 1893336, quality: 51.9787, target: 2000000}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 81.2764, target: 8000000}
bd_rate: {spatial: -1.55, temporal: -18.53, total: -19.09, estimated: true}
crossovers:
- between: [1067977, 1184670]
  sizes: [960x540, 1280x720]
  fps: [25, 25]
- between: [1184670, 1348265]
  sizes: [1280x720, 1920x1080]
  fps: [25, 25]
- between: [7282362, 8522935]
  sizes: [1920x1080, 1920x1080]
  fps: [25, 50]
hull:
- {width: 1920, height: 1080, fps: 25, qp: 48, bitrate: 437416, quality: 14.4003}
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 17.6327}
- {width: 960, height: 540, fps: 25, qp: 40, bitrate: 515160, quality: 20.4491}
- {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1483688, quality: 44.6474}
- {width: 1920, height: 1080, fps: 25, qp: 36, bitrate: 1893336, quality: 51.9787}
- {width: 960, height: 540, fps: 25, qp: 26, bitrate: 2541288, quality: 56.5032}
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 81.2764}
- {width: 1920, height: 1080, fps: 25, qp: 22, bitrate: 8083436, quality: 81.9332}
candidates:
- {width: 1920, height: 1080, fps: 50, qp: 26, bitrate: 7678064, quality: 81.2764}
- {width: 1920, height: 1080, fps: 25, qp: 22, bitrate: 8083436, quality: 81.9332}
- {width: 1920, height: 1080, fps: 25, qp: 36, bitrate: 1893336, quality: 51.9787}
- {width: 1920, height: 1080, fps: 25, qp: 48, bitrate: 437416, quality: 14.4003}
- {width: 1280, height: 720, fps: 50, qp: 34, bitrate: 2114800, quality: 47.0438}
- {width: 1280, height: 720, fps: 50, qp: 45, bitrate: 507044, quality: 13.7448}
- {width: 1280, height: 720, fps: 25, qp: 32, bitrate: 1846896, quality: 49.7126}
- {width: 1280, height: 720, fps: 25, qp: 34, bitrate: 1483688, quality: 44.6474}
- {width: 1280, height: 720, fps: 25, qp: 43, bitrate: 503228, quality: 19.4702}
- {width: 960, height: 540, fps: 50, qp: 19, bitrate: 7627600, quality: 73.3654}
- {width: 960, height: 540, fps: 25, qp: 26, bitrate: 2541288, quality: 56.5032}
- {width: 960, height: 540, fps: 25, qp: 40, bitrate: 515160, quality: 20.4491}
- {width: 960, height: 540, fps: 25, qp: 41, bitrate: 454508, quality: 17.6327}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset basketball.yaml.
- Close calls, within the model's validated error of 2.6. The runner-up for 2 Mbit/s, 1280x720 at 25 fps, QP 32 (2.3 behind).
