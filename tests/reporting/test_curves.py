import itertools

import pytest

from seail_jax.reporting.curves import draw_curves
from seail_jax.reporting.plots import saved
from seail_jax.reporting.reading import read_series
from tests.reporting.folders import write_run


def panels(runs, against="steps"):
    return draw_curves(read_series(runs), against).axes


@pytest.mark.parametrize(("against", "x"), [("steps", [0, 1000]), ("time", [2, 12])])
def test_mean_band_and_demonstrator(tmp_path, against, x):
    (axes,) = panels([write_run(tmp_path, [[0, 100], [2, 140]])], against)
    curve, demonstrator = axes.lines
    assert curve.get_xydata().tolist() == [[x[0], 1], [x[1], 120]]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {0, 2, 100, 140}
    assert list(demonstrator.get_ydata()) == [200, 200]


def test_one_seed_has_no_band(tmp_path):
    (axes,) = panels([write_run(tmp_path, [[0, 100]])])
    assert not any(len(path) for band in axes.collections for path in band.get_paths())


def test_cloning_is_a_level_line(tmp_path):
    (axes,) = panels([write_run(tmp_path, [[40], [60]], method="bc", demonstrator=None)])
    assert [list(line.get_ydata()) for line in axes.lines] == [[50, 50]]
    assert (axes.patches[0].get_y(), axes.patches[0].get_height()) == (40, 20)


def test_a_method_keeps_its_colour_across_panels(tmp_path):
    order = [("Ant-v4", "seail"), ("Ant-v4", "gail"), ("Hopper-v4", "gail")]
    ant, hopper = panels(write_run(tmp_path / e / m, [[0, 1]], env=e, method=m) for e, m in order)
    assert (ant.get_title(), hopper.get_title()) == ("Ant-v4", "Hopper-v4")
    assert ant.lines[0].get_color() != ant.lines[1].get_color() == hopper.lines[0].get_color()


def test_many_runs_stay_apart_and_legends_cover_nothing(tmp_path):
    sweep = {"trpo.max_kl": tuple(range(1, 21))}
    runs = [write_run(tmp_path / ("long_name_" * 4), [[0, 1]] * 20, sweep=sweep)]
    runs += [write_run(tmp_path / env, [[0, 1]], env=env) for env in "ABC"]
    figure = draw_curves(read_series(runs), "steps")
    figure.draw_without_rendering()
    assert len({(line.get_color(), line.get_marker()) for line in figure.axes[0].lines}) == 21
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.filterwarnings("error")
def test_runs_with_nothing_to_draw_are_still_named(tmp_path):
    # Enough runs that the later ones also have markers.
    runs = [write_run(tmp_path / str(index), [[None, None]]) for index in range(8)]
    runs += [write_run(tmp_path / "new", [[]], finished=False), write_run(tmp_path / "x", [[None]])]
    svg = saved(draw_curves(read_series(runs), "time")).svg.decode()
    assert "new (unfinished; no return for seed 0)" in svg
    assert "x (no return for seed 0)" in svg
