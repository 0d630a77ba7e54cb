import pytest

from rbk_cli.memory import cgroup_room, require_memory


def group(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)


def test_version_2_limit_on_a_parent_group(tmp_path):
    (tmp_path / "self").write_text("0::/job/step\n")
    usage = {"memory.current": "700\n", "memory.stat": "anon 5\ninactive_file 100\n"}
    group(tmp_path / "job", usage | {"memory.max": "1000\n"})
    group(tmp_path / "job/step", usage | {"memory.max": "max\n"})
    assert list(cgroup_room(tmp_path / "self", tmp_path)) == [400]


def test_version_1_container_that_sees_only_its_own_group(tmp_path):
    (tmp_path / "self").write_text("5:cpu:/docker/a\n4:memory:/docker/a\n")
    files = {"memory.limit_in_bytes": "900", "memory.usage_in_bytes": "300", "memory.stat": ""}
    group(tmp_path / "memory", files)
    assert list(cgroup_room(tmp_path / "self", tmp_path)) == [600]


def test_refusal_gives_the_need_and_the_advice():
    with pytest.raises(ValueError, match=r"it needs 8 PB of memory.*Try less\.$"):
        require_memory(8e15, "it", "Try less.")
