"""Where the CPU of one `stadapt stream` goes, and how many workers it could keep busy.

    python -m benchmarks.figures.one_run SOURCE [--file] [--workers 2 16] [--set targets=300k,1M]

It starts with an empty cache. Run it on an idle machine; `--set scheduler=ADDRESS` uses Dask.
"""

import argparse
import pickle
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from distributed import Client

from benchmarks.shared.common import print_table
from benchmarks.shared.replay import Recording, replay
from stadapt.basics.progress import report_progress_to
from stadapt.basics.threads import single_threaded
from stadapt.decision.allocation.bitrate_loop import BitrateLoop
from stadapt.measure.measure_job import MeasureJob
from stadapt.run.cpu_meter import METER, cpu_seconds
from stadapt.run.workers import open_workers
from stadapt.run.workspace import open_workspace
from stadapt.title.driver import stream_of_title
from stadapt.title.request import stream_request
from stadapt.title.run import TitleRun
from stadapt.title.video import chunks
from stadapt.title.work import expected_work

DELIVERED = "The chunk encodes that were delivered"


def delivered_chunks(recording: Recording, loops) -> tuple[set[str], dict[str, list]]:
    """Return the keys of the delivered chunks, and each rendition's encodes per chunk by kind."""
    keys, encodes = set(), defaultdict(list)
    for job in (job for job, *_ in recording.jobs if hasattr(job, "trials")):
        keys |= {each.key for each in chunks.final_encodes(job.task, job.rendition, job.trials)}
    for loop, trials in ((each, each.trials) for each in loops):
        kind = "given" if isinstance(loop, BitrateLoop) else "top"
        kind = "automatic" if getattr(loop, "leeway", None) else kind
        encodes[kind].append(sum(map(len, trials)) / len(trials))
    return keys, encodes


def print_shares(recording: Recording, delivered: set[str], total: float) -> None:
    spent = Counter()
    for job, result, seconds in recording.jobs:
        if not isinstance(job, MeasureJob):
            spent["Audio, muxing, segments and checks" if job.is_local else "The analysis"] += (
                seconds
            )
        elif not job.encode.spec.is_chunk:
            spent["Probes and scouts, with their scores"] += seconds
        else:
            encoding, is_kept = result[0].encode_seconds or 0, job.encode.key in delivered
            spent[DELIVERED if is_kept else "Chunk encodes that were thrown away"] += encoding
            spent["Reading and scoring chunks"] += seconds - encoding
    spent["The parent"] = total - spent.total()
    rows = [[name, f"{seconds / total:.1%}"] for name, seconds in spent.most_common()]
    print_table([f"Work, of {total:.0f} CPU seconds", "Share"], rows)


def cluster_cpu_seconds(scheduler: str | None) -> Counter:
    if not scheduler:
        return Counter()
    with Client(scheduler) as client:
        return Counter(client.run(time.process_time))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("--file", action="store_true", help="make one MP4 file")
    parser.add_argument("--workers", type=int, nargs="*", default=[2, 16])
    parser.add_argument("--set", action="append", default=[], metavar="OPTION=VALUE")
    parser.add_argument("--keep", type=Path, help="a folder for the stream and the recording")
    asked = parser.parse_args()
    options, recording, told = dict(each.split("=") for each in asked.set), Recording(), []
    METER.is_whole_process, loops, new_loop = True, [], chunks.new_loop
    chunks.new_loop = lambda *arguments: loops.append(new_loop(*arguments)) or loops[-1]

    def stream(workers, folder: Path):
        request = stream_request(asked.source, options, None, single_file=asked.file)
        run = TitleRun(workers, expected_work(request))
        return stream_of_title(request, folder / ("out.mp4" if asked.file else "out"), run)

    with tempfile.TemporaryDirectory() as name:
        folder, started = asked.keep or Path(name), time.monotonic()
        settings = stream_request(asked.source, options, None, single_file=asked.file).delivery
        settings = settings.model_copy(update={"cache_dir": Path(name, "cache")})
        with (
            report_progress_to(lambda now: told.append((time.monotonic() - started, now))),
            open_workers(settings, settings.scheduler) as workers,
        ):
            for queue in {workers._queue, workers._local_queue}:
                recording.watch(queue.runner)
            before = cluster_cpu_seconds(settings.scheduler)
            delivery = workers.wait(stream(workers, folder)).delivery
        wall, in_jobs = time.monotonic() - started, sum(cpu for *_, cpu in recording.jobs)
        total = delivery.cpu_seconds if settings.scheduler else cpu_seconds()
        delivered, encodes = delivered_chunks(recording, loops)
        print_shares(recording, delivered, total)
        print(*(each.path.name for each in delivery.renditions))
        for kind, counts in encodes.items():
            print(f"Encodes of a chunk, {kind}:", ", ".join(f"{each:.2f}" for each in counts))
        at, half = min(told, key=lambda each: abs(each[0] - wall / 2))
        print(f"Time left, halfway: {(half.seconds_left or 0) / (wall - at) - 1:+.0%}")
        print(f"cpu_seconds: {delivery.cpu_seconds / total - 1:+.1%} beside the system's count")
        print(f"The real run took {wall:.0f} s, with {in_jobs / wall:.2f} workers busy.")
        if settings.scheduler:
            spent = cluster_cpu_seconds(settings.scheduler) - before
            print(f"The busiest worker had 1/{spent.total() / max(spent.values()):.1f} of the CPU.")
        if asked.keep:
            (folder / "recording.pickle").write_bytes(pickle.dumps(recording))
        for count in asked.workers:
            with open_workspace(None) as workspace, single_threaded():
                again = Path(name, f"replay-{count}")
                wall, timeline = replay(
                    recording, workspace, count, lambda w, f=again: stream(w, f)
                )
            busy = sum(seconds for _, seconds, _ in timeline) / wall
            print(f"Replayed on {count} workers, it takes {wall:.0f} s, with {busy:.2f} busy.")


if __name__ == "__main__":
    main()
