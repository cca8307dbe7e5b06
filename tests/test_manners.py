"""What holds for every public name."""

import importlib
import inspect
import re
import typing
from pathlib import Path

import pytest

import limbdyn
from limbdyn._types import Described

# summary.json has released "gait classify --model" as the name of a command.
_FLAG = r"(?<![\w`-])(?<!gait classify )--[a-z][a-z-]+"
SOURCE = Path(limbdyn.__file__).parent
PACKAGES = [
    importlib.import_module(".".join(stub.parent.relative_to(SOURCE.parent).parts))
    for stub in sorted(SOURCE.rglob("__init__.pyi"))
]
LISTED = [(name, getattr(package, name)) for package in PACKAGES for name in package.__all__]
PUBLIC = {name: each for name, each in LISTED if inspect.isfunction(each) or inspect.isclass(each)}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)}


def described(text):
    """The names under a numpydoc heading."""
    lines = re.findall(r"(?m)^([*\w, ]+?)(?: :.*)?$", text.partition("\n---")[2])
    return {name.strip(" *") for line in lines for name in line.split(",")}


def test_a_name_has_one_meaning():
    assert not {name for name, each in LISTED if name in PUBLIC and PUBLIC[name] is not each}


def test_every_function_describes_its_parameters():
    missing = {
        name: set(inspect.signature(function).parameters)
        - described(inspect.getdoc(function) or "")
        for name, function in FUNCTIONS.items()
    }
    assert not {name: names for name, names in missing.items() if names}


def test_every_class_has_a_docstring_of_its_own():
    classes = {name: each for name, each in PUBLIC.items() if name not in FUNCTIONS}
    # A dataclass without one is given its signature.
    assert not [n for n, c in classes.items() if not c.__doc__ or c.__doc__.startswith(f"{n}(")]


def test_editors_see_the_real_keywords():
    def hides(function):
        hints = [
            p for p in inspect.signature(function).parameters.values() if p.kind == p.VAR_KEYWORD
        ]
        return any(p.annotation in (typing.Any, "Any") for p in hints)

    assert not [name for name, function in FUNCTIONS.items() if hides(function)]


def test_what_a_main_function_returns_has_a_name_in_limbdyn():
    returned = {
        word
        for name in set(limbdyn.__all__) & FUNCTIONS.keys()
        for word in re.findall(
            r"limbdyn\.[\w.]+\.(\w+)", str(inspect.signature(FUNCTIONS[name]).return_annotation)
        )
    }
    assert len(returned) > 25
    assert not returned - set(limbdyn.__all__)


@pytest.mark.parametrize(
    "package",
    [p for p in SOURCE.iterdir() if p.is_dir() and p.name not in ("cli", "__pycache__")],
    ids=lambda p: p.name,
)
def test_the_library_names_no_flag(package):
    found = [
        f"{path.name}: {flag}"
        for path in package.rglob("*.py")
        for flag in re.findall(_FLAG, path.read_text(encoding="utf-8"))
    ]
    assert not found


def test_a_type_that_holds_arrays_prints_in_a_few_lines():
    def holds_arrays(kind):
        fields = getattr(kind, "__dataclass_fields__", {}).values()
        return any(re.search("ndarray|Floats|DataFrame", str(field.type)) for field in fields)

    assert not [n for n, c in PUBLIC.items() if holds_arrays(c) and not issubclass(c, Described)]
