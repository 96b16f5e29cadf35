import datetime
import io
import struct
import zipfile
from xml.sax.saxutils import escape

import pytest

from api.cli.sheet import read_sheet, workbook
from fingerprint import InvalidArgumentError, LimitError

FILES = ["music/one.mp3", "music/café.flac"]
DAY = datetime.date(2004, 3, 15)
TABLE = [
    ["Our tracks"],
    [],
    [None, "File", "Title", "ISRC", "Number", "Released", "UPC", "Share"],
    [None, "one.mp3", '"Zoë", <live>', "US1E10400123", "007", DAY, 1e12, 0.1],
    [None, "café.flac", 1999.0],
    [None, "lost.mp3", "Lost"],
]
MEANT = {
    FILES[0]: {
        **{"title": '"Zoë", <live>', "isrc": "US1E10400123", "number": "007"},
        **{"released": "2004-03-15", "upc": "1000000000000", "share": "0.1"},
    },
    FILES[1]: {"title": "1999"},
}


def packed(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def xlsx(*tables, more=""):
    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        if isinstance(value, datetime.date):
            return f'<c r="{place}" s="1"><v>{(value - datetime.date(1899, 12, 30)).days}</v></c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    def sheet(table):
        rows = (
            f'<row r="{number}">'
            + "".join(cell(f"{chr(65 + at)}{number}", value) for at, value in enumerate(row))
            + "</row>"
            for number, row in enumerate(table, 1)
        )
        return f"<worksheet><sheetData>{''.join(rows)}{more}</sheetData></worksheet>"

    schema = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    numbers = range(1, len(tables) + 1)
    sheets = "".join(f'<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>' for n in numbers)
    links = "".join(
        f'<Relationship Id="r{n}" Type="{schema}/worksheet" Target="worksheets/{n}.xml"/>'
        for n in numbers
    )
    main = f'<Relationship Id="r" Type="{schema}/officeDocument" Target="xl/workbook.xml"/>'
    return packed(
        {
            "_rels/.rels": f"<Relationships>{main}</Relationships>",
            "xl/workbook.xml": f'<workbook xmlns:r="{schema}"><sheets>{sheets}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
            "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>'
            "</styleSheet>",
            **{f"xl/worksheets/{n}.xml": sheet(tables[n - 1]) for n in numbers},
        }
    )


def ods(*tables, more=""):
    def cell(value):
        if isinstance(value, str):
            kind, text = 'office:value-type="string"', f"<text:p>{escape(value)}</text:p>"
        elif isinstance(value, datetime.date):
            kind, text = f'office:value-type="date" office:date-value="{value}"', ""
        else:
            kind, text = f'office:value-type="float" office:value="{value}"' if value else "", ""
        return f"<table:table-cell {kind}>{text}</table:table-cell>"

    def sheet(number, table):
        rows = "".join(
            f"<table:table-row>{''.join(map(cell, row or [None]))}</table:table-row>"
            for row in table
        )
        return f'<table:table table:name="S{number}">{rows}{more}</table:table>'

    body = "".join(sheet(*each) for each in enumerate(tables))
    return packed(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
            "content.xml": f"<office:document-content>{body}</office:document-content>",
        }
    )


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "tracks"
        path.write_bytes(content)
        sheet = read_sheet(path, FILES)
        warnings = [warning.removeprefix(f"{path}: ") for warning in sheet.warnings]
        return {file: row.metadata for file, row in sheet.rows.items()}, warnings

    return read


@pytest.mark.parametrize("write", [xlsx, ods])
def test_the_first_sheet_with_a_file_column_is_read_as_it_was_typed(read, write):
    notes, later = [["Read me", "first"]], [["file", "title"], ["one.mp3", "Old"]]
    found = read(write(notes, [], TABLE, later))
    assert found == (MEANT, ['Line 6: "lost.mp3" matches no file.'])


def test_the_empty_rows_that_libreoffice_repeats_to_the_bottom_cost_nothing(read):
    filler = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    assert read(ods(TABLE, more=filler))[0] == MEANT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (xlsx([["Read me", "first"]]), "Found no header"),
        (xlsx(TABLE)[:-100], "workbook is damaged"),
        (packed({"word/document.xml": "<a/>"}), "workbook cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(1000), "workbook cannot be read"),
    ],
    ids=["no header", "cut short", "a letter", "noise"],
)
def test_a_workbook_that_cannot_be_used_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        read(content)


@pytest.mark.parametrize("stated", [None, 1000])
def test_a_workbook_that_unpacks_too_far_is_refused_whatever_it_states(read, monkeypatch, stated):
    monkeypatch.setattr(workbook, "LARGEST_UNPACKED_BYTES", 1_000_000)
    content = bytearray(xlsx(TABLE, more=" " * 5_000_000))
    if stated:
        struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, stated)
    with pytest.raises(LimitError, match="can unpack to at most 1,000,000 bytes"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        xlsx(TABLE, more='<row r="1048576"><c r="CL1048576"><v>1</v></c></row>'),
        ods(
            TABLE,
            more='<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
            'table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
            "</table:table-row>",
        ),
    ],
    ids=["a far cell", "repeated cells"],
)
def test_a_few_bytes_that_ask_for_gigabytes_of_cells_are_refused(read, monkeypatch, content):
    monkeypatch.setattr(workbook, "MOST_MEMORY_BYTES", 300_000_000)
    with pytest.raises(LimitError, match="more than 300,000,000 bytes of memory"):
        read(content)
