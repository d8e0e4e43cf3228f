"""A program written against a release keeps working. The recorded facts are never edited."""

from pathlib import Path

from surface import all_facts


def test_every_command_flag_key_and_name_of_each_release_is_still_there():
    records = list(Path(__file__).parent.glob("surface-*.txt"))
    released = {fact for record in records for fact in record.read_text().splitlines()}
    assert len(released) > 1000
    assert sorted(released - all_facts()) == []
