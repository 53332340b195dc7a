"""Each release is a promise. The tests of studies and of saving open what they stored."""

import json

import pytest
import release_surface
from numpy.testing import assert_allclose
from references import FOLDER

RELEASES = [json.loads(path.read_text()) for path in sorted(FOLDER.glob("release-*.json"))]


def recorded(group):
    """The name and the record of each item, in every release."""
    return [item for release in RELEASES for item in release.get(group, {}).items()]


def accepts_every_old_call(old, new):
    """Old arguments keep their names, places and defaults, and new ones are optional."""
    if not isinstance(old, list) or not old:
        return old == new or old in (None, [])
    by_name = {name: (kind, default) for name, kind, default in new}
    positional = [name for name, kind, _ in old if kind != "KEYWORD_ONLY"]
    kept = all(
        name in by_name and by_name[name][0] == kind and default in (None, by_name[name][1])
        for name, kind, default in old
    )
    added = by_name.keys() - {name for name, *_ in old}
    optional = all(by_name[name][1] or by_name[name][0].startswith("VAR") for name in added)
    return kept and optional and [name for name, *_ in new[: len(positional)]] == positional


def test_every_name_and_argument_is_kept():
    now = release_surface.names()
    broken = [
        f"{owner}.{name}"
        for owner, members in recorded("names")
        for name, old in members.items()
        if name not in now[owner] or not accepts_every_old_call(old, now[owner][name])
    ]
    assert broken == []
    for group, keys in recorded("names"):
        if group in release_surface.GROUPS:
            assert list(now[group])[: len(keys)] == list(keys)


def test_every_flag_is_kept():
    now = release_surface.flags()
    for command, flags in recorded("flags"):
        for flag, old in flags.items():
            assert now[command][flag]["default"] == old["default"], flag
            assert set(now[command][flag]["choices"]) >= set(old["choices"]), flag


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize("key", RELEASES[-1]["family samples"])
def test_a_seed_keeps_the_samples_of_a_family(key):
    now = release_surface.family_samples(key)
    for release in RELEASES:
        for way, values in release["family samples"].get(key, {}).items():
            assert_allclose(now[way], values, rtol=1e-12, err_msg=way)


def test_a_seed_keeps_studies_and_bootstraps():
    now = release_surface.other_samples()
    for way, values in recorded("other samples"):
        assert_allclose(now[way], values, rtol=1e-10, err_msg=way)


@pytest.mark.sweep(every=9)
@pytest.mark.parametrize(("name", "values"), recorded("study samples"), ids=lambda x: str(x)[:16])
def test_a_seed_keeps_the_samples_of_models_and_typed_laws(name, values):
    assert_allclose(release_surface.drawn_in_a_study(name), values, rtol=1e-10)
