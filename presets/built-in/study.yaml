# The conditions of the ETRI-LIVE study: its four sizes, both rates and every second QP.
format: 1
heights: [2160, 1080, 720, 540]
qps: "17:51:2"
codec: x265
speed: medium
search: full
samples: 0
tuning: none
