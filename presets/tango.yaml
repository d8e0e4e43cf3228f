format: 1
size: 3840x2160
fps: 60
