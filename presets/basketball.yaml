format: 1
size: 1920x1080
fps: 50
