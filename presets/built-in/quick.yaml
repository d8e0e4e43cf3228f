# A first look: a fast encoder setting, which spends more bits than the default one.
format: 1
speed: superfast
qps: "17:51:2"
