format: 1
title: tango
source: {path: ../tango.yuv, width: 3840, height: 2160, fps: 60, frames: 65, pix_fmt: yuv420p10le, codec: raw, audio: false, digest: 50e38c54994b69b9aba24fe52e599416}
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
  size: 3840x2160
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
- {width: 960, height: 540, fps: 30, qp: 41, bitrate: 454487, quality: 15.0992, target: 500000, delivery_bitrate: 500000, delivery_quality: 17.1414}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1812000, quality: 50.2467, target: 2000000, delivery_bitrate: 2000000, delivery_quality: 52.9657}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 83.2481, target: 8000000, delivery_bitrate: 8000000, delivery_quality: 83.4008}
bd_rate: {spatial: -15.18, temporal: -10.7, total: -24.03, estimated: true}
crossovers:
- between: [666866, 679201]
  sizes: [960x540, 1280x720]
  fps: [30, 30]
- between: [1823585, 1859705]
  sizes: [1280x720, 1920x1080]
  fps: [30, 30]
- between: [2692633, 2713686]
  sizes: [1920x1080, 1920x1080]
  fps: [30, 60]
hull:
- {width: 960, height: 540, fps: 30, qp: 41, bitrate: 454487, quality: 15.0992}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 16.5087}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1466029, quality: 44.9238}
- {width: 1280, height: 720, fps: 30, qp: 32, bitrate: 1823585, quality: 50.438}
- {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2017236, quality: 53.202}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 2692633, quality: 57.2451}
- {width: 1280, height: 720, fps: 60, qp: 23, bitrate: 6321977, quality: 77.1062}
- {width: 1920, height: 1080, fps: 60, qp: 25, bitrate: 7140148, quality: 81.5705}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 83.2481}
candidates:
- {width: 3840, height: 2160, fps: 60, qp: 31, bitrate: 7553945, quality: 81.2746}
- {width: 3840, height: 2160, fps: 30, qp: 42, bitrate: 2066640, quality: 49.5335}
- {width: 1920, height: 1080, fps: 60, qp: 24, bitrate: 7919136, quality: 83.2481}
- {width: 1920, height: 1080, fps: 60, qp: 25, bitrate: 7140148, quality: 81.5705}
- {width: 1920, height: 1080, fps: 60, qp: 49, bitrate: 455121, quality: 9.8663}
- {width: 1920, height: 1080, fps: 30, qp: 35, bitrate: 2017236, quality: 53.202}
- {width: 1920, height: 1080, fps: 30, qp: 36, bitrate: 1812000, quality: 50.2467}
- {width: 1280, height: 720, fps: 60, qp: 23, bitrate: 6321977, quality: 77.1062}
- {width: 1280, height: 720, fps: 60, qp: 34, bitrate: 1793383, quality: 46.7449}
- {width: 1280, height: 720, fps: 30, qp: 32, bitrate: 1823585, quality: 50.438}
- {width: 1280, height: 720, fps: 30, qp: 34, bitrate: 1466029, quality: 44.9238}
- {width: 1280, height: 720, fps: 30, qp: 43, bitrate: 496371, quality: 16.5087}
- {width: 960, height: 540, fps: 60, qp: 42, bitrate: 469632, quality: 12.3664}
- {width: 960, height: 540, fps: 30, qp: 26, bitrate: 2692633, quality: 57.2451}
- {width: 960, height: 540, fps: 30, qp: 41, bitrate: 454487, quality: 15.0992}
- {width: 640, height: 360, fps: 60, qp: 37, bitrate: 552318, quality: 12.8746}
- {width: 640, height: 360, fps: 30, qp: 37, bitrate: 464793, quality: 13.3062}
notes:
- Read as yuv420p10le, worked out from the bytes.
- Settings come from the preset tango.yaml.
- Close calls, within the model's validated error of 2.5. The runner-up for 500 kbit/s, 1280x720 at 30 fps (0.5 behind); for 2 Mbit/s, 1280x720 at 30 fps (0.2 behind).
