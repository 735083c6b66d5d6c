import os
import stat
from functools import partial

import pandas as pd
import pytest
from harness import write

from groundling.files import cache as cache_module
from groundling.files.cache import Cache, opened_cache, user_cache
from groundling.files.code_identity import code_identity
from groundling.pipeline.derive.fitting import Workers

CALLS = []


def copied(out, *arguments):
    CALLS.append(arguments)
    (out / "result").write_text(arguments[0].read_text() if hasattr(arguments[0], "read_text") else "made")


def outer(out, number, holder):
    (out / "result").write_text((holder.cache(copied, "inner") / "result").read_text())


@pytest.fixture
def cache(tmp_path):
    CALLS.clear()
    return Cache(tmp_path / "cache")


def test_a_file_counts_by_its_content_and_not_by_its_place_or_time(cache, tmp_path):
    path = write(tmp_path / "a" / "input.txt", "one")
    assert cache(copied, path) == cache(copied, write(tmp_path / "b" / "input.txt", "one")) and len(CALLS) == 1
    times = path.stat()
    os.utime(write(path, "two"), ns=(times.st_atime_ns, times.st_mtime_ns))
    assert (Cache(cache.folder)(copied, path) / "result").read_text() == "two"


def test_arguments_that_differ_in_any_way_have_keys_of_their_own(cache):
    arguments = [
        *(1, 1.0, "1", True, None, [1], [[1]], [1, 1], ["ab", "c"], ["a", "bc"]),
        *({"europe": 1, "britain": 2}, {"britain": 2, "europe": 1}),
        *(pd.DataFrame({"a": [1, 2]}), pd.DataFrame({"a": [2, 1]}), pd.DataFrame({"b": [1, 2]})),
    ]
    assert len({cache.entry(copied, each).key for each in arguments}) == len(arguments)


def test_what_could_hide_a_dependency_is_refused(cache):
    for function in (lambda out: None, partial(copied), cache.forget_unused):
        with pytest.raises(TypeError, match="more than its arguments"):
            cache(function)
    with pytest.raises(TypeError, match="no hash"):
        cache(copied, object())


@pytest.mark.parametrize("damage", ["files/result", "files/extra", "entry.json"])
def test_a_damaged_result_is_made_again(cache, damage):
    folder = cache(copied, "x")
    write(folder.parent / damage, "damaged")
    assert [path.read_text() for path in Cache(cache.folder)(copied, "x").iterdir()] == ["made"] and len(CALLS) == 2


def test_only_what_a_run_used_is_kept_with_the_results_inside_it(tmp_path):
    CALLS.clear()
    for number in (1, 1, 2):
        with opened_cache(tmp_path) as cache:
            cache(outer, number, Workers(cache, None))
    assert len(CALLS) == 1 and len(list(tmp_path.iterdir())) == 2


def test_an_upgrade_of_any_library_changes_every_key(cache, tmp_path, monkeypatch):
    before = cache.entry(copied, "x").key
    write(tmp_path / "site" / "contourpy-99.dist-info" / "METADATA", "Name: contourpy\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setattr(cache_module, "code_identity", code_identity.__wrapped__)
    assert cache.entry(copied, "x").key != before


def test_the_umask_decides_who_may_use_it(cache):
    old = os.umask(0o002)
    try:
        cache(copied, "x")
    finally:
        os.umask(old)
    assert {stat.S_IMODE(path.stat().st_mode) for path in cache.folder.rglob("*")} == {0o775, 0o664}


def test_a_user_with_no_home_to_write_in_loses_only_time(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(write(tmp_path / "a-file", "")))
    assert (user_cache()(copied, "x") / "result").read_text() == "made"
