"""The fixtures of saved format 2, and a checkpoint of a model."""

import shutil

import pytest
from own_models import LEFT_TAIL, UNBIASED, Line, Tampered
from pandas.testing import assert_frame_equal
from references import FOLDER
from saved_own_models import MAKERS, STUDY

import lindjax as lj
from lindjax._simulation.design import Design


@pytest.mark.parametrize("name", MAKERS)
def test_a_result_of_format_2_opens_whole(name):
    path = FOLDER / "result-2" / f"{name}.lindjax"
    stored = lj.load(path, [Line, Tampered], methods=[LEFT_TAIL, UNBIASED])
    assert_frame_equal(stored.to_frame(), MAKERS[name]().to_frame(), rtol=1e-5)


def test_a_models_checkpoint_resumes(tmp_path, monkeypatch):
    fresh = MAKERS["study"]().estimates()
    folder = shutil.copytree(FOLDER / "result-2" / "checkpoint", tmp_path / "checkpoint")
    monkeypatch.setattr(Design, "run", None)
    assert_frame_equal(lj.simulate(**STUDY, checkpoint=folder).estimates(), fresh, rtol=1e-6)
