"""The site has every page, and its reference has every public name."""

import inspect
import pkgutil
import re

import ogive as og
from tests.shared_files import ROOT

DOCS = ROOT / "docs"


def text_of(paths):
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def exports(module):
    """What a module offers, by full name, with what its public modules offer in their turn."""
    found = {}
    # The top level leaves the packages that need an extra out of `__all__`.
    for name in set(dir(og)) - {"__version__"} if module is og else module.__all__:
        value = getattr(module, name)
        found |= exports(value) if inspect.ismodule(value) else {f"{module.__name__}.{name}": value}
    return found


def documented():
    """Like mkdocstrings, `resolve_name` prefers a module to a function of the same name."""
    found = []
    for path in re.findall(r"(?m)^::: (\S+)$", text_of(DOCS.glob("api/*.md"))):
        value = pkgutil.resolve_name(path)
        is_public_module = inspect.ismodule(value) and path.count(".") == 1
        found += exports(value).values() if is_public_module else [value]
    return found


def with_members(values):
    """Each function and class, and each public method and property that ogive defines."""
    for value in values:
        yield value, value.__name__, value
        for name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            function = member.fget if isinstance(member, property) else member
            if name[0] != "_" and inspect.isfunction(function) and is_ours(function):
                yield value, name, function


def is_ours(function):
    return function.__module__.startswith("ogive.")


def test_every_public_name_is_in_the_reference():
    public, shown = exports(og), documented()
    assert {"ogive.glm", "ogive.r.check", "ogive.estimators.gmm"} < set(public)
    assert [name for name, value in public.items() if value not in shown] == []


def test_every_class_that_is_returned_is_in_the_reference():
    shown = documented()
    ours = re.findall(r"(?m)^class ([A-Z]\w+)", text_of((ROOT / "python").rglob("*.py")))
    returned = {
        word
        for *_, value in with_members(shown)
        for word in re.findall(
            r"(?<!\.)\b\w+", str(getattr(value, "__annotations__", {}).get("return"))
        )
    }
    assert "Influence" in returned
    assert returned.intersection(ours) - {value.__name__ for value in shown} == set()


def test_all_that_the_reference_shows_has_a_docstring():
    # A class may describe a member in its own docstring, under "Attributes".
    bare = [
        f"{owner.__qualname__}: {name}"
        for owner, name, value in with_members(documented())
        if not inspect.getdoc(value) and f"\n{name} : " not in (inspect.getdoc(owner) or "")
    ]
    assert bare == []


def test_every_page_is_in_the_navigation():
    listed = set(re.findall(r"[\w/-]+\.md", text_of([ROOT / "mkdocs.yml"])))
    assert listed == {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")}
