"""The tables about a ladder's audience, which the terminal report and the web page share."""

from itertools import pairwise, zip_longest
from typing import NamedTuple

from stadapt.basics.units import format_bitrate, format_bytes
from stadapt.decision.rungs.audience import PLAYER_SHARE
from stadapt.ladder.audience_record import AudienceRecord
from stadapt.ladder.record import Ladder
from stadapt.report.wording import format_quality, short_bitrate

Columns = dict[str, list[str]]


class AudienceReport(NamedTuple):
    """The audience section: a title, (label, value) pairs, and tables keyed by their titles."""

    title: str
    facts: list[tuple[str, str]]
    tables: dict[str, Columns]


def audience_report(ladder: Ladder) -> AudienceReport | None:
    """Return the report's audience section, or None if the ladder was made without an audience."""
    if (audience := ladder.audience) is None:
        return None
    low, median, high = map(format_bitrate, audience.bandwidths)
    facts = [("Bandwidth", f"median {median}; 80% have {low} to {high}")]
    if audience.screens:
        facts.append(("Screens", ", ".join(f"{name} {s:.0%}" for name, s in audience.screens)))
    facts.append(("Player", f"takes the best rung under {PLAYER_SHARE:.0%} of the bandwidth"))
    tables = {
        "What the mean viewer gets": _mean_columns(ladder, audience),
        "Viewers on each rung": _share_columns(audience),
    }
    if audience.by_count:
        tables["What each rung adds (all rungs are placed again)"] = _rung_count_columns(
            ladder, audience
        )
    return AudienceReport(f"The audience {audience.name} (estimated)", facts, tables)


def _mean_columns(ladder: Ladder, audience: AudienceRecord) -> Columns:
    ladders = audience.ladders
    return {
        "Ladder": [each.name for each in ladders],
        ladder.metric.name: [format_quality(each.quality, ladder.rungs) for each in ladders],
        "Traffic": [format_bitrate(each.traffic) for each in ladders],
        "Storage": [format_bytes(each.storage) for each in ladders],
        "Afford no rung": [f"{each.stalling:.1%}" for each in ladders],
    }


def _share_columns(audience: AudienceRecord) -> Columns:
    numbers = range(1, 1 + max(len(each.bitrates) for each in audience.ladders))
    columns = {"Rung": list(map(str, numbers))}
    for each in audience.ladders:
        cells = (
            f"{short_bitrate(bitrate)}: {share:.0%}"
            for bitrate, share in zip(each.bitrates, each.shares, strict=True)
        )
        columns[each.name] = [cell for cell, _ in zip_longest(cells, numbers, fillvalue="")]
    return columns


def _rung_count_columns(ladder: Ladder, audience: AudienceRecord) -> Columns:
    rows = audience.by_count
    gains = (more.quality - fewer.quality for fewer, more in pairwise(rows))
    return {
        "Rungs": [
            f"{e.rungs} (chosen)" if e.rungs == len(ladder.rungs) else str(e.rungs) for e in rows
        ],
        ladder.metric.name: [format_quality(each.quality, ladder.rungs) for each in rows],
        "Adds": ["", *(format_quality(gain, ladder.rungs) for gain in gains)],
        "Traffic": [format_bitrate(each.traffic) for each in rows],
    }
