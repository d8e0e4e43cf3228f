format: 1
title: tango
source: {path: ../tango.yuv, width: 3840, height: 2160, fps: 60, frames: 65, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 50e38c54994b69b9aba24fe52e599416}
metric: {name: vstr, model: vstr, labels: model-labelled, margin: 2.61}
settings:
  size: 3840x2160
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
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 17.591, target: 500000}
- {width: 1920, height: 1080, fps: 60, qp: 37, bitrate: 1993351, quality: 52.7633, target: 2000000}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 85.6187, target: 8000000}
bd_rate: {spatial: -14.91, temporal: -6.47, total: -20.22, estimated: true}
crossovers:
- between: [454487, 641539]
  sizes: [960x540, 1280x720]
  fps: [30, 30]
- between: [641539, 707129]
  sizes: [1280x720, 1920x1080]
  fps: [30, 30]
- between: [3797272, 4298563]
  sizes: [1920x1080, 1920x1080]
  fps: [30, 60]
hull:
- {width: 1280, height: 720, fps: 60, qp: 45, bitrate: 446503, quality: 13.1839}
- {width: 960, height: 540, fps: 30, qp: 41, bitrate: 454487, quality: 16.2508}
- {width: 960, height: 540, fps: 30, qp: 39, bitrate: 588735, quality: 21.0207}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1466029, quality: 46.0213}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1812000, quality: 52.4218}
- {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2017236, quality: 55.3958}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 2692633, quality: 59.5819}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 85.6187}
candidates:
- {width: 3840, height: 2160, fps: 60, qp: 45, bitrate: 1785925, quality: 45.3334}
- {width: 3840, height: 2160, fps: 60, qp: 51, bitrate: 982457, quality: 22.5308}
- {width: 3840, height: 2160, fps: 30, qp: 42, bitrate: 2067265, quality: 51.9216}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 85.6187}
- {width: 1920, height: 1080, fps: 60, qp: 37, bitrate: 1993351, quality: 52.7633}
- {width: 1920, height: 1080, fps: 30, qp: 22, bitrate: 7560829, quality: 82.9998}
- {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2017236, quality: 55.3958}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1812000, quality: 52.4218}
- {width: 1920, height: 1080, fps: 30, qp: 47, bitrate: 485287, quality: 16.1031}
- {width: 1280, height: 720, fps: 60, qp: 33, bitrate: 2017196, quality: 51.2593}
- {width: 1280, height: 720, fps: 60, qp: 45, bitrate: 446503, quality: 13.1839}
- {width: 1280, height: 720, fps: 30, qp: 32, bitrate: 1823585, quality: 51.7795}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1466029, quality: 46.0213}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 17.591}
- {width: 960, height: 540, fps: 60, qp: 42, bitrate: 469632, quality: 14.4018}
- {width: 960, height: 540, fps: 30, qp: 16, bitrate: 7560109, quality: 78.0121}
- {width: 960, height: 540, fps: 30, qp: 18, bitrate: 6215789, quality: 75.4892}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 2692633, quality: 59.5819}
- {width: 960, height: 540, fps: 30, qp: 39, bitrate: 588735, quality: 21.0207}
- {width: 960, height: 540, fps: 30, qp: 41, bitrate: 454487, quality: 16.2508}
notes:
- Settings come from the preset tango.yaml.
- Close calls, within the model's validated error of 2.6. The runner-up for 500 kbit/s, 960x540 at 30 fps, QP 41 (1.3 behind); for 2 Mbit/s, 1920x1080 at 30 fps, QP 36 (0.3 behind).
