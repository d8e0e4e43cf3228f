"""Small copies of uploads that are hard to read. Each flashes and beeps at every whole second."""

from pathlib import Path

from masters import X264, lavfi
from programs import ffmpeg

VP8 = ("-c:v", "libvpx", "-b:v", "1M", "-deadline", "realtime")
AAC = ("-c:a", "aac")


def flashing(seconds, fps=25, size="128x72", then="null"):
    flash = "drawbox=t=fill:c=white:enable='lt(mod(t+0.001,1),0.1)'"
    return lavfi(f"testsrc2=s={size}:r={fps}:d={seconds},{flash},{then}")


def beeping(seconds, rate=48000):
    return lavfi(f"aevalsrc='0.5*sin(2*PI*1000*t)*lt(mod(t,1),0.1)':s={rate}:d={seconds}")


def plain(name, seconds=4, *options, fps=25):
    return ffmpeg(*flashing(seconds, fps), *beeping(seconds), *X264, *AAC, *options, name)


def cut_to(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: round(share * len(content))])
    return path


def picture_stalls(name="stalls.ts"):
    """14 s of sound, and no picture from 1.5 s to 12.5 s."""
    picture = flashing(14, then="select='not(between(t,1.5,12.49))'")
    return ffmpeg(*picture, *beeping(14), "-fps_mode", "passthrough", *X264, *AAC, name)


def picture_late(name="late.webm"):
    """4 s of sound, and pictures from 2 s."""
    inputs = ("-itsoffset", 2, *flashing(2), *beeping(4))
    return ffmpeg(*inputs, "-fps_mode", "passthrough", *VP8, "-c:a", "libopus", name)


def bad_packet(name="bad-packet.mkv", number=10):
    """4 s of HEVC. The pictures from the bad one to the keyframe at 2 s do not decode."""
    coding = "log-level=none:keyint=50:scenecut=0:open-gop=0:bframes=0"
    whole = plain("whole.mkv", 4, "-c:v", "libx265", "-x265-params", coding)
    return ffmpeg("-i", whole, "-c", "copy", "-bsf:v", f"noise=amount=eq(n\\,{number})", name)


def advert_then_60(name="advert.ts"):
    """2 s at 30 fps, then 4 s at 60 fps on another clock."""
    advert = ffmpeg(*flashing(2, 30), *beeping(2, 44100), *X264, *AAC, "part.ts").read_bytes()
    programme = plain("part.ts", 4, "-output_ts_offset", 500, fps=60).read_bytes()
    Path(name).write_bytes(advert + programme)
    return Path(name)


def half_upload(name="half.mp4"):
    return cut_to(plain(name, 4, "-movflags", "faststart"), 0.5)


def joined_by_copy(name="copied.mp4"):
    """Two clips of 1 s at 24 fps. The second starts half a frame late."""
    once = ffmpeg(*flashing(1, 24), *lavfi("sine=d=1"), *X264, "once.mp4")
    return ffmpeg(
        "-stream_loop", 1, "-i", once, "-c", "copy", "-video_track_timescale", 90000, name
    )


def poster_first(name="poster.mkv"):
    inputs = (*lavfi("testsrc2=s=200x300:r=1:d=1"), *flashing(2), *beeping(2))
    tracks = ("-map", 0, "-map", 1, "-map", 2)
    return ffmpeg(*inputs, *tracks, *X264, "-c:v:0", "mjpeg", *AAC, name)


def call_ramps_up(name="call.webm"):
    """0.4 s at 128x72, then 2 s at 256x144."""
    ffmpeg(*flashing(0.4), *VP8, "small.ivf")
    ffmpeg(*flashing(2, size="256x144"), *VP8, "large.ivf")
    Path("parts.txt").write_text("file small.ivf\nfile large.ivf\n")
    return ffmpeg("-f", "concat", "-i", "parts.txt", "-c", "copy", name)


def window(name="window.mkv", size="161:91"):
    """A recorded window with thin lines."""
    lines = "format=yuv444p,drawgrid=w=9:h=9:t=1:c=black"
    picture = lavfi(f"testsrc=s=200x120:r=25:d=0.48,{lines},crop={size}:0:0")
    return ffmpeg(*picture, *X264, "-qp", 0, name)


def telecined_film(name="telecine.mp4"):
    picture = lavfi("testsrc2=s=320x180:r=24000/1001:d=2,telecine,setfield=prog")
    return ffmpeg(*picture, *X264, "-crf", 10, name)


def variable_rate(name="variable.mkv"):
    picture = flashing(3, then="select='lt(mod(n,25),18)'")
    return ffmpeg(*picture, *beeping(2.7), "-fps_mode", "passthrough", *X264, *AAC, name)


def dithered_raw(name="dithered_320x180_25.yuv"):
    """Plain yuv420p with smooth chroma, as FFmpeg makes it from 10 bits."""
    picture = "testsrc2=s=320x180:r=25:d=0.4,format=yuv420p10le,gblur=sigma=150:planes=6"
    return ffmpeg(*lavfi(picture), "-pix_fmt", "yuv420p", "-f", "rawvideo", name)
