format: 1
size: 1920x1080
fps: 50
pix_fmt: yuv420p10le
