import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.formats.text.decoding import decode, read_text
from mqs_flight.model.errors import InputError

TEXT = "name: Drohne Süd\nturn: 45°\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
        TEXT.encode().replace("°".encode(), b"\xb0"),
        codecs.BOM_UTF8 + TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "\r\r\n").encode(),
        TEXT.encode() + b"\x1a",
        TEXT.encode() + bytes(4096),
        (TEXT + "δ").encode()[:-1],
        (TEXT + "x").encode("utf-16")[:-1],
    ],
)
def test_every_way_to_save_a_text_reads_the_same(data):
    assert decode(data, "file") == TEXT


def test_a_markdown_fence_is_dropped_but_lines_keep_their_numbers():
    assert decode(f"```yaml\r\n{TEXT}```".encode(), "file") == f"\n{TEXT}"


def test_a_binary_file_is_called_so():
    with pytest.raises(InputError, match="not a text file"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "picture.png")


def test_missing_files_folders_and_large_files_are_told_apart(tmp_path):
    (tmp_path / "large").write_bytes(b"x" * 11)
    assert read_text(tmp_path / "large", limit_bytes=11) == "x" * 11
    for name, message in (("none", "no such file"), (".", "is a folder"), ("large", "larger than the limit")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, limit_bytes=10)


@given(st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE]), st.binary())
def test_any_bytes_give_clean_text_or_an_input_error(mark, data):
    try:
        text = decode(mark + data, "file")
    except InputError as error:
        assert str(error).startswith("file")
    else:
        assert not set(text) & {"\r", "\0"}
