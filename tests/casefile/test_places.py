"""Where a case is merged from several files, each place belongs to the file that gives it."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline import CaseError
from pipeline.casefile.case import Case
from pipeline.casefile.document import Document, parse
from pipeline.readers.files import Files


def merged(folder, shared, own):
    files = (
        replace(parse("family/shared.yaml", shared.encode()), path="family/a.yaml"),
        parse("own.yaml", own.encode()),
    )
    return Case("own", Document("own.yaml", files[0].data | files[1].data, merged_from=files), Files(folder))


@pytest.mark.parametrize(
    ("own", "place"),
    [("title: Mine", "family/shared.yaml, line 2, plant.tf"), ("plant: {tf: 2/(s + b)}", "own.yaml, line 1, plant.tf")],
)
def test_an_error_names_the_file_that_wins(tmp_path, own, place):
    with pytest.raises(CaseError) as caught:
        merged(tmp_path, "title: Ours\nplant: {tf: 1/(s + a)}", own)
    assert str(caught.value).startswith(place)


def test_a_path_is_relative_to_the_file_in_which_it_stands(tmp_path):
    (tmp_path / "family").mkdir()
    for folder, gain in ((tmp_path / "family", 2.0), (tmp_path, 3.0)):
        np.savez(folder / "g.npz", A=[[-1.0]], B=[[1.0]], C=[[gain]], D=[[0.0]])
    for own, gain in (("title: Mine", 2), ("plant: {file: g.npz}", 3)):
        loop = merged(tmp_path, "plant: {file: g.npz}", own).designs[0].loop
        assert loop.at(np.array([0j]))[0, 0, 0] == pytest.approx(gain)
