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
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 17.5909, target: 500000}
- {width: 1920, height: 1080, fps: 60, qp: 37, bitrate: 1993351, quality: 52.7632, target: 2000000}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 85.6187, target: 8000000}
bd_rate: {spatial: -7.16, temporal: -7.31, total: -13.3, estimated: true}
crossovers:
- between: [848147, 922499]
  sizes: [960x540, 1280x720]
  fps: [30, 30]
- between: [1466029, 1627155]
  sizes: [1280x720, 1920x1080]
  fps: [30, 30]
- between: [3746244, 4227283]
  sizes: [1920x1080, 1920x1080]
  fps: [30, 60]
hull:
- {width: 960, height: 540, fps: 60, qp: 43, bitrate: 410023, quality: 12.1325}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 17.5909}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1466029, quality: 46.0213}
- {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2017236, quality: 55.3958}
- {width: 3840, height: 2160, fps: 60, qp: 37, bitrate: 4205287, quality: 71.9063}
- {width: 1920, height: 1080, fps: 30, qp: 24, bitrate: 6227673, quality: 80.4948}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 85.6187}
candidates:
- {width: 3840, height: 2160, fps: 60, qp: 37, bitrate: 4205287, quality: 71.9063}
- {width: 3840, height: 2160, fps: 30, qp: 28, bitrate: 8110516, quality: 82.4109}
- {width: 3840, height: 2160, fps: 30, qp: 41, bitrate: 2297585, quality: 54.7889}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 85.6187}
- {width: 1920, height: 1080, fps: 60, qp: 37, bitrate: 1993351, quality: 52.7632}
- {width: 1920, height: 1080, fps: 30, qp: 24, bitrate: 6227673, quality: 80.4948}
- {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2017236, quality: 55.3958}
- {width: 1920, height: 1080, fps: 30, qp: 47, bitrate: 485287, quality: 16.103}
- {width: 1280, height: 720, fps: 60, qp: 34, bitrate: 1793383, quality: 48.2008}
- {width: 1280, height: 720, fps: 30, qp: 32, bitrate: 1823585, quality: 51.7795}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1466029, quality: 46.0213}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 17.5909}
- {width: 960, height: 540, fps: 60, qp: 43, bitrate: 410023, quality: 12.1325}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 2692633, quality: 59.5818}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset tango.yaml.
- Close calls, within the model's validated error of 2.6. The runner-up for 500 kbit/s, 1920x1080 at 30 fps, QP 47 (1.5 behind); for 2 Mbit/s, 1280x720 at 30 fps, QP 32 (1.0 behind).
