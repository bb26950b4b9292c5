from pathlib import Path

import pytest

from seail_jax import InputError
from seail_jax.core.paths import local_path


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize("url", ["gs://bucket/run", "S3://b/r", "file:///run", "git+ssh://h/r"])
def test_a_url_is_refused(url, kind):
    with pytest.raises(InputError, match="is a URL, and only local paths work"):
        local_path(kind(url))


@pytest.mark.parametrize(
    "name", ["runs/a[1]", "/runs/gs://a", "C:/runs", "C:\\runs", "12:30/a", "lr:0.1/a", "a/~", "."]
)
def test_other_names_stay_as_they_are(name):
    assert local_path(name) == Path(name)


def test_a_tilde_is_the_home_folder():
    assert local_path("~/runs") == Path.home() / "runs"
    with pytest.raises(InputError, match="Cannot find the home folder in ~no-such-user/runs"):
        local_path("~no-such-user/runs")
