"""Environment variables are understood, or draw a warning."""

import warnings

import pytest

from kinetica.cache import cache_folder, describe_cache, size_limit
from kinetica.codegen.backend import use_native_code
from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.threads import thread_count


@pytest.mark.parametrize(("text", "size"), [("0.25", 250_000), ("2e3", 2e9), (" 5 ", 5e6)])
def test_the_size_of_the_cache_may_be_any_number(monkeypatch, text, size):
    monkeypatch.setenv("KINETICA_CACHE_MB", text)
    assert size_limit() == size


@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        *(("KINETICA_CACHE_MB", text, size_limit) for text in ("2 GB", "-1", "nan", "inf")),
        *(("KINETICA_THREADS", text, thread_count) for text in ("two", "0", "-2")),
        *(("KINETICA_CPU", text, host.__wrapped__) for text in ("haswel", "native")),
        ("KINETICA_BACKEND", "arrays", lambda: use_native_code(None)),
    ],
)
def test_a_bad_value_gives_one_warning_and_the_default(monkeypatch, name, text, read):
    monkeypatch.delenv(name, raising=False)
    default = read()
    monkeypatch.setenv(name, text)
    with pytest.warns(RuntimeWarning, match=f"{name} is '{text}', but must be"):
        assert read() == default
    with warnings.catch_warnings(action="error"):
        assert read() == default


def test_the_folder_of_the_cache_may_start_at_home_and_is_reported_truly(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("KINETICA_CACHE", "~/new/cache")
    assert cache_folder() == tmp_path / "new/cache"
    assert describe_cache() == f"the cache is in {tmp_path}/new/cache"
    (tmp_path / "new").write_text("a file")
    assert "cannot be written" in describe_cache()
