import csv
import io
from pathlib import Path

import pytest

from stadapt import InputError
from stadapt.files.table import format_table, read_table

pytestmark = pytest.mark.quick

CLEAN = "content,bitrate,mos\nCaf\u00e9,1234.5,3.25\nsea,800,4.5\n"


def table_of(text, encoding="utf-8"):
    Path("t.csv").write_bytes(text.encode(encoding))
    return read_table(Path("t.csv"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("sep=;\nContent;BITRATE; Mos \nCaf\u00e9;1.234,5;3,25\nsea;800;4,5", "utf-8"),
        ('content,bitrate,mos\n"Caf\u00e9","1,234.5" ,3.25\n\n,,\nsea, 800,4.5,,\n', "utf-8"),
        ("Results, spring test\n\n" + CLEAN, "utf-8"),
        ("Results,,\n" + CLEAN, "utf-8"),
    ],
)
def test_a_table_as_spreadsheets_save_it(text, encoding):
    table = table_of(text, encoding)
    assert table.texts(table.require("content")) == ["Caf\u00e9", "sea"]
    assert [list(table.numbers(table.require(name))) for name in ("bitrate", "mos")] == [
        [1234.5, 800],
        [3.25, 4.5],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("content,bitrate\na,1\n", "no column mos.*content, bitrate"),
        ("content,mos\n\na,1\nb,good\n", "row 4, column mos: 'good' is not a number"),
        ("content,mos\na,1\nb\n", "row 3, column mos: The cell is empty"),
        ("content,mos\na,1\nb,2,5\nc,3\n", "row 3: 3 cells under 2 headers"),
        ('content,mos\n"a,1\nb,2\n', "row 2.*quotation"),
        ('content,mos\na,"1,234"\n', "decimal or thousands"),
        ("x;mos\n0,5;1.234\n", "decimal or thousands"),
        ("mos,MOS\n1,2\n", "two columns"),
        ("content,mos\n", "no rows"),
    ],
)
def test_faults_are_named_with_their_row(text, message):
    def read():
        table = table_of(text)
        return table.numbers(table.require("mos"))

    with pytest.raises(InputError, match=message):
        read()


def test_text_is_no_formula_and_survives_the_round_trip():
    names = ["=1+1", "@x", "-a", 'b,"c"']
    text = format_table(["name", "value"], [(name, -1.5) for name in names])
    assert [row[0][0] for row in csv.reader(io.StringIO(text))][1:4] == ["'"] * 3
    assert table_of(text).texts("name") == names
    assert list(table_of(text).numbers("value")) == [-1.5] * 4


def test_a_code_page_or_a_stray_byte_is_noted():
    assert "cp1252" in table_of(CLEAN, "cp1252").notes[0]
    Path("t.csv").write_bytes("a,b\n\u00e9\u00e8\u00fc\u00f6,1\n".encode() + b"x\x92,2\n")
    assert "if letters look wrong, save it as UTF-8" in read_table(Path("t.csv")).notes[0]


@pytest.mark.parametrize("name", ["plain", "\u00e9", "\u65e5\u672c"])
def test_ascii_and_utf8_get_no_note(name):
    Path("t.csv").write_text(f"a,b\n{name},1\n", "utf-8")
    table = read_table(Path("t.csv"))
    assert (table.cells("a")[0], table.notes) == (name, [])


def test_a_dot_that_may_group_thousands_is_not_taken_for_a_decimal_point():
    with pytest.raises(InputError, match=r"row 2.*decimal or thousands"):
        table_of("kbps;mos\n1.500;3\n800;2\n").numbers("kbps")
    assert list(table_of("kbps;mos\n1500;3.125\n800;2\n").numbers("mos")) == [3.125, 2]
