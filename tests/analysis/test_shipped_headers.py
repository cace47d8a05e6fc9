import shlex
from itertools import takewhile


def test_every_shipped_study_starts_with_its_question_and_its_command(scenarios):
    paths = sorted(scenarios.glob("*/*.toml"))
    assert paths
    for path in paths:
        lines = list(takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines()))
        question, found, rest = "\n".join(lines).partition("# Run it with: ")
        assert found and "?" in question, path
        program, _, study, *_ = shlex.split(rest.splitlines()[0])
        assert (program, study) == ("harmmc", path.name)
