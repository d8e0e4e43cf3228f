"""Bounds on input, all well above real use. docs/library.md lists them."""

MIN_SIDE = 64  # pixels of width or height
MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192
MIN_FRAMES = 8  # the longest frame difference spans six; odd and even frames are both needed
MAX_FRAMES = 10_000_000
MAX_FPS = 1000
MIN_BITRATE = 1_000  # bit/s
MAX_BITRATE = 100_000_000_000
KEYFRAME_INTERVALS = (0.5, 30)  # seconds
MAX_RUNGS = 50
MAX_CANDIDATES = 2000
MAX_JOBS = 1024

MAX_YAML_BYTES = 4 * 2**20
MAX_YAML_NODES = 200_000  # counted with every alias expanded
MAX_NESTING = 20
MAX_MODEL_BYTES = 32 * 2**20
MAX_SIGNATURE_ENTRY_BYTES = 128 * 2**20  # one second of one metric, unpacked
MAX_SUBTITLE_BYTES = 64 * 2**20  # ASS files may hold fonts
MAX_CUE_FILE_BYTES = 2**20
MAX_TABLE_BYTES = 256 * 2**20

MAX_MANIFEST_BYTES = 8 * 2**20
MAX_PLAYLISTS_BYTES = 32 * 2**20  # of all a stream's playlists together
MAX_XML_NODES = 200_000  # tags and attributes
MAX_ADDRESS_CHARACTERS = 2000
MAX_VARIANTS = 500
MAX_STREAM_TRACKS = 200
MAX_TRACK_SEGMENTS = 50_000
MAX_STREAM_SEGMENTS = 300_000
MAX_SEGMENT_SECONDS = 24 * 3600
