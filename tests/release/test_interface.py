"""A program written against a release keeps working: what a release offered may grow, and never go."""

from pathlib import Path

import pytest

from tests.release.interface import facts

RELEASES = sorted(Path(__file__).parent.glob("v*.txt"))
REQUIRED = " is required"


def broken(released, today):
    gone = {fact for fact in released - today if not fact.endswith(REQUIRED)}
    known = {fact.split()[1] for fact in released if fact.startswith(("import ", "attribute "))}
    demanded = {fact for fact in today - released if fact.endswith(REQUIRED) and fact.split("(")[0] in known}
    return sorted(gone | demanded)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release):
    assert broken(set(release.read_text().splitlines()), set(facts())) == []


def test_a_lost_name_and_a_new_required_argument_are_breaks_and_an_addition_is_not():
    released = {"import m.f", "m.f(a) at 0", "m.f(a) is required"}
    assert broken(released, released - {"m.f(a) at 0"}) == ["m.f(a) at 0"]
    assert broken(released, released | {"m.f(b) is required"}) == ["m.f(b) is required"]
    assert broken(released, {"import m.f", "m.f(a) at 0", "import m.g", "m.g(a) is required"}) == []
