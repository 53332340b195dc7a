"""Saved results that are damaged, forged or too large, and the files that `save` replaces."""

import copy
import json
import stat
import zipfile

import numpy as np
import platformdirs
import pytest
from references import FOLDER

import lindjax as lj
from lindjax._runtime import store

pytestmark = pytest.mark.quick

KINDS = ["fit", "regression", "comparison", "groups", "study", "posterior"]
WRONG = [None, -1, 10**30, "x", [], [[]], {"items": []}, {"number": "nan"}, {"array": "none"}]


def places_in(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in list(node if isinstance(node, dict) else range(len(node)))[:12]:
            yield from places_in(node[key], (*path, key))


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_byte_is_refused_or_changes_nothing(kind, tmp_path):
    source, generator = FOLDER / "result-1" / f"{kind}.lindjax", np.random.default_rng(0)
    sound, expected = source.read_bytes(), str(lj.load(source))
    for place in generator.integers(len(sound), size=40):
        content = bytearray(sound)
        content[place] ^= generator.integers(1, 256)
        (tmp_path / "r").write_bytes(content)
        try:
            assert str(lj.load(tmp_path / "r")) == expected
        except ValueError as error:
            assert str(tmp_path / "r") in str(error)


@pytest.mark.parametrize("kind", KINDS)
def test_a_forged_record_is_refused_or_prints(kind, tmp_path):
    with zipfile.ZipFile(FOLDER / "result-1" / f"{kind}.lindjax") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sound, generator = json.loads(members["result.json"]), np.random.default_rng(0)
    places, refused = list(places_in(sound))[1:], 0
    for choice in generator.integers(len(places), size=40):
        node = index = copy.deepcopy(sound)
        *path, last = places[choice]
        for key in path:
            node = node[key]
        node[last] = WRONG[generator.integers(len(WRONG))]
        with zipfile.ZipFile(tmp_path / "r", "w") as archive:
            for name, content in (members | {"result.json": json.dumps(index)}).items():
                archive.writestr(name, content)
        try:
            result = lj.load(tmp_path / "r")
        except ValueError as error:
            refused += str(tmp_path / "r") in str(error) or pytest.fail(str(error))
        else:
            assert str(result)
    assert refused > 20


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_file_that_inflates_is_refused(method, tmp_path):
    with zipfile.ZipFile(tmp_path / "r", "w", method) as archive:
        archive.writestr("result.json", b" " * 30_000_000)
    with pytest.raises(ValueError, match="over 300 times its size"):
        lj.load(tmp_path / "r")


def test_the_most_compressible_result_opens(tmp_path):
    lj.fit("weibull", lj.Lifetimes(np.zeros(2_000_000), event=0)).save(tmp_path / "r")
    assert lj.load(tmp_path / "r").n == 2_000_000


def test_saving_keeps_a_files_mode_and_its_links(tmp_path):
    target, link = tmp_path / "private", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    lj.load(FOLDER / "result-1" / "fit.lindjax").save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert lj.load(target).status == "converged"


def test_an_account_without_a_home_has_no_cache(monkeypatch):
    def homeless(_):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("LINDJAX_CACHE_DIR")
    monkeypatch.setattr(platformdirs, "user_cache_dir", homeless)
    assert not store.is_on()
