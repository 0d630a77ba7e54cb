import errno
import os

import pytest

from rbk_cli.errors import InputError, RunError
from rbk_cli.files.atomic import atomic_write, require_writable


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), RunError)],
)
def test_a_failed_write_leaves_the_old_file(save, tmp_path, failure, raised):
    path = save("x.csv", "old")
    with pytest.raises(raised), atomic_write(path) as file:
        file.write(b"half")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_survive(save, tmp_path):
    path, link = save("x.csv", "old"), tmp_path / "link.csv"
    path.chmod(0o640)
    link.symlink_to(path)
    with atomic_write(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


def test_missing_folders_are_made_only_by_the_write(tmp_path):
    path = tmp_path / "a" / "b" / "x.csv"
    require_writable(path)
    assert not list(tmp_path.iterdir())
    with atomic_write(path) as file:
        file.write(b"new")
    assert path.read_text() == "new"


def test_unwritable_places(save, tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        require_writable(save("file", "x") / "x.csv")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        require_writable(tmp_path / "pipe")
