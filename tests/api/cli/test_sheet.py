import codecs
import csv
import io
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from api.cli.sheet import read_sheet
from fingerprint import InvalidArgumentError

FILES = ["music/one.mp3", "music/café.flac"]
CLEAN = 'file,title,isrc\none.mp3,"Zoë, at dusk",007\ncafé.flac,L’été,\n'  # noqa: RUF001
MEANT = {
    FILES[0]: {"title": "Zoë, at dusk", "isrc": "007"},
    FILES[1]: {"title": "L’été"},  # noqa: RUF001
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "tracks.csv"

    def read(content, files=FILES, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        sheet = read_sheet(path, files, **options)
        warnings = [warning.removeprefix(f"{path}: ") for warning in sheet.warnings]
        return {file: row.metadata for file, row in sheet.rows.items()}, warnings

    return read


def written(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def separated(separator):
    return written(csv.reader(io.StringIO(CLEAN)), separator)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": separated(";"),
    "tabs": separated("\t"),
    "bars": separated("|"),
    "separator hint": "sep=;\n" + separated(";"),
    "header case": CLEAN.replace("file,title,isrc", " File Name ,TITLE, Isrc"),
    "own heading": CLEAN.replace("file,", "Datei,"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title above": "Our tracks, 2024\nFile,export.csv\n\n" + CLEAN,
    "title above own heading": "Our tracks,,\n" + CLEAN.replace("file,", "Datei,"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "header twice": CLEAN + CLEAN,
    "guarded number": CLEAN.replace("007", '"=""007"""'),
    "windows paths": CLEAN.replace("one.mp3", r"D:\Export\ONE.MP3"),
    "relative paths": CLEAN.replace("one.mp3", "./music/one.mp3"),
    "no suffixes": CLEAN.replace(".mp3", "").replace(".flac", ""),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_sheet_means_the_same_however_it_was_saved(read, way):
    assert read(SAVED[way]) == (MEANT, [])


@pytest.mark.parametrize(
    ("encoding", "titles"),
    [
        ("cp1252", ["Zoë Müller", "Größe"]),
        ("cp1252", ["Don’t Stop – Live", "São João"]),  # noqa: RUF001
        ("cp1250", ["Żółta łódź płynie", "Pieśń o małym księciu"]),
        ("cp1251", ["Подмосковные вечера", "Прекрасное далёко"]),
        ("cp1253", ["Τα παιδιά του Πειραιά", "Συννεφιασμένη Κυριακή"]),  # noqa: RUF001
        ("mac_roman", ["Les Misérables à Paris", "Für Elise und Müller"]),
        ("cp932", ["上を向いて歩こう", "川の流れのように"]),
        ("gb18030", ["月亮代表我的心", "我们的生活充满阳光"]),
    ],
)
def test_a_code_page_is_recognised_and_the_guess_is_shown(read, encoding, titles):
    sheet = f"file,title\n1.mp3,{titles[0]}\n2.mp3,{titles[1]}\n".encode(encoding)
    found, (warning,) = read(sheet, ["1.mp3", "2.mp3"])
    assert [metadata["title"] for metadata in found.values()] == titles
    assert f'Line 2 reads "1.mp3,{titles[0]}"' in warning
    assert read(sheet, ["1.mp3", "2.mp3"], encoding=encoding) == (found, [])


def test_the_names_of_the_files_settle_the_code_page(read):
    found, _ = read("file,title\nřeka.mp3,Dvořák\n".encode("cp1250"), ["řeka.mp3"])
    assert found == {"řeka.mp3": {"title": "Dvořák"}}


def test_one_pasted_byte_does_not_spoil_the_rest(read):
    found, (warning,) = read(CLEAN.encode().replace("ë".encode(), b"\xeb"))
    assert found == MEANT
    assert "Partly not UTF-8" in warning


def test_every_row_that_is_not_used_is_reported_by_its_line(read):
    sheet = (
        'file,title\nintro.mp3,"Two\nlines"\na/intro.mp3,A\nlost.mp3,B\n,C\n'
        "x.mp3,D\nx.mp3,E\nother/y.mp3,F\n"
    )
    found, warnings = read(sheet, ["a/intro.mp3", "b/intro.mp3", "x.mp3", "here/y.mp3"])
    assert found == {"a/intro.mp3": {"title": "A"}}
    assert warnings == [
        'Line 2: "intro.mp3" could be a/intro.mp3 or b/intro.mp3. Write more of its path.',
        'Line 5: "lost.mp3" matches no file.',
        "Line 6: names no file.",
        "Line 8: disagrees with line 7 about x.mp3. Neither is used.",
        'Line 9: "other/y.mp3" matches no file.',
    ]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("title", ['"Tiny" Example', '"A" and "B"', 'The "Tiny" One', '12" Mix'])
def test_quotes_that_were_typed_stay(read, separator, title):
    sheet = f"file,title,isrc\none.mp3,{title},007\n".replace(",", separator)
    assert read(sheet) == ({FILES[0]: {"title": title, "isrc": "007"}}, [])


def test_a_lone_quote_between_tabs_is_text(read):
    found, _ = read('file\ttitle\none.mp3\t"Open\ncafé.flac\t"Two" more\n')
    assert found == {FILES[0]: {"title": '"Open'}, FILES[1]: {"title": '"Two" more'}}


def test_a_label_s_headings_fill_the_tags_and_keep_their_own_keys(read):
    found, _ = read("File,Song,Track Title,Artist Name,ISRC Code,AlbumName\none.mp3,S,T,A,I,L\n")
    assert found[FILES[0]] == {
        **{"song": "S", "track_title": "T", "artist_name": "A", "isrc_code": "I", "albumname": "L"},
        **{"title": "T", "artist": "A", "isrc": "I", "album": "L"},
    }
    found, _ = read("file,title,Track Title\none.mp3,Own,Other\n")
    assert found[FILES[0]] == {"title": "Own", "track_title": "Other"}


def test_files_that_differ_only_in_case_keep_their_own_rows(read):
    found, warnings = read("file,title\na.mp3,small\nA.mp3,big\n", ["A.mp3", "a.mp3"])
    assert (found, warnings) == ({"a.mp3": {"title": "small"}, "A.mp3": {"title": "big"}}, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "Found no header"),
        ("one.mp3,One\ncafé.flac,Two\n", "Found no header"),
        (b"PK\x03\x04...", "workbook is damaged"),
        ('file,title\none.mp3,"Open\ncafé.flac,"Two"\n', "Line 2 cannot be read: a quote is never"),
        ("file,title,Title\none.mp3,a,b\n", 'two columns headed "title"'),
        ("file,title\none.mp3,Stop, go\n", "Line 2 has more cells"),
        ('file,title\none.mp3,"Open\ncafé.flac,Two\n', "Line 2 cannot be read: a quote is never"),
    ],
)
def test_a_sheet_that_cannot_be_trusted_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        read(content)


@pytest.mark.parametrize(("encoding", "cause"), [("klingon", "no text enc"), ("ascii", "Line 2")])
def test_a_wrong_encoding_is_named(read, encoding, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        read(CLEAN, encoding=encoding)


CELLS = st.text(",;|\t\n\"' aé日", min_size=1).map(lambda text: f"<{text}>")


@given(st.lists(CELLS, min_size=4, max_size=4), st.sampled_from(",;\t|"))
def test_any_values_survive_any_separator(read, cells, separator):
    rows = [["file", "title", "note"], ["one.mp3", *cells[:2]], ["café.flac", *cells[2:]]]
    found, _ = read(written(rows, separator))
    assert [value for metadata in found.values() for value in metadata.values()] == cells


@given(st.binary(max_size=60))
def test_any_bytes_give_rows_or_a_clear_error(read, noise):
    try:
        found, _ = read(b"file,title\none.mp3,One\n" + noise)
    except InvalidArgumentError as error:
        assert "Line" in str(error) or "header" in str(error)
    else:
        assert found[FILES[0]] == {"title": "One"}
