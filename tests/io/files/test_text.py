import os

import pytest

from kinetica.diagnostics import InputError
from kinetica.io.text import MAX_TEXT_BYTES, plain_characters, read_text

TEXT = "# 5 µm at 20 °C – Müller\nspecies NO\n"


def saved(tmp_path, data):
    path = tmp_path / "file.kin"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    [
        *("utf-8", "utf-8-sig", "cp1252"),
        *(f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")),
    ],
)
def test_every_encoding_and_line_end_reads_alike(tmp_path, encoding, line_end):
    assert read_text(saved(tmp_path, TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_one_legacy_byte_leaves_the_others_alone(tmp_path):
    data = "a → b at ".encode() + "20 °C\n".encode("cp1252")
    assert read_text(saved(tmp_path, data)) == "a → b at 20 °C\n"


def test_dos_end_of_file_mark_is_dropped(tmp_path):
    assert read_text(saved(tmp_path, b"species NO\r\n\x1a")) == "species NO\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (b"species NO\nA\x00B\n", ":2:2: .*binary"),
        (b"\xff\xfea\x00b", "damaged UTF-16"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"{\\rtf1 species", "rich text"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(tmp_path, data))


def test_missing_file_suggests_a_neighbour(write, tmp_path):
    write("ozone.kin", "")
    with pytest.raises(InputError, match=r"did you mean 'ozone\.kin'"):
        read_text(tmp_path / "ozon.kin")
    with pytest.raises(InputError, match="there is no folder"):
        read_text(tmp_path / "absent" / "ozone.kin")


@pytest.mark.parametrize("name", ["a\0b", "x" * 5000])
def test_impossible_names_are_refused(tmp_path, name):
    with pytest.raises(InputError):
        read_text(tmp_path / name)


def test_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe"):
        read_text(tmp_path / "pipe")


def test_size_limit_is_stated(tmp_path):
    path = saved(tmp_path, b"")
    os.truncate(path, MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit is 32 MB"):
        read_text(path)


def test_plain_characters_keep_columns_and_arrows():
    pasted = "A\u00a0→\u2009B ⇌ 2×e−3·x – “q” ‘r’\u200b"
    assert plain_characters(pasted) == "A → B ⇌ 2*e-3*x - \"q\" 'r' "
