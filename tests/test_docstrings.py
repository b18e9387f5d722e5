"""The examples in the docstrings of the public interface run, and print what they show.

Each docstring runs on its own, in a folder that holds only a copy of `examples/`. In the expected
output, "..." matches any text, and all white space counts alike.
"""

import doctest
import inspect
import re
import shutil
from functools import cached_property

import pytest

import kinetica
from kinetica.bundled import EXAMPLES
from kinetica.diagnostics import Code

OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def public_docstrings():
    """Yield the name and docstring of each public function, class, method and property."""
    for name in kinetica.__all__:
        value = getattr(kinetica, name)
        if callable(value):
            yield name, value.__doc__ or ""
        if inspect.isclass(value):
            for attribute, member in inspect.getmembers(value, is_method_or_property):
                is_private = attribute.startswith("_") and not attribute.endswith("__")
                if not is_private and is_defined_by_kinetica(value, attribute):
                    yield f"{name}.{attribute}", member.__doc__ or ""


def is_method_or_property(member):
    return inspect.isroutine(member) or isinstance(member, property | cached_property)


def is_defined_by_kinetica(cls, attribute):
    owner = next(base for base in cls.__mro__ if attribute in vars(base))
    return owner.__module__.startswith("kinetica.")


def run_examples(name, docstring):
    """Run the examples, and fail at the first that raises an error or prints something else."""
    test = doctest.DocTestParser().get_doctest(docstring, {"__name__": "example"}, name, None, 0)
    try:
        doctest.DebugRunner(verbose=False, optionflags=OPTIONS).run(test)
    except doctest.DocTestFailure as failure:
        difference = doctest.OutputChecker().output_difference(
            failure.example, failure.got, OPTIONS
        )
        pytest.fail(f"{name}: {failure.example.source}{difference}", pytrace=False)
    except doctest.UnexpectedException as failure:
        _, error, _ = failure.exc_info
        error.add_note(f"in the example of {name}: {failure.example.source}")
        raise error from None


DOCSTRINGS = dict(public_docstrings())


@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in text])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, "examples")
    try:
        run_examples(name, DOCSTRINGS[name])
    except kinetica.InputError as error:
        if error.diagnostics[0].code is Code.UNAVAILABLE:  # an optional extra is not installed
            pytest.skip(str(error))
        raise


def test_functions_classes_methods_and_properties_are_found():
    assert {"fit", "Fit", "Fit.save", "Fit.values", "Model.run"} <= DOCSTRINGS.keys()


@pytest.mark.parametrize("name", [name for name in DOCSTRINGS if "." not in name])
def test_every_public_function_and_class_has_an_example(name):
    assert "Examples\n" in DOCSTRINGS[name] and ">>>" in DOCSTRINGS[name]
    value = getattr(kinetica, name)
    if inspect.isfunction(value):
        described = DOCSTRINGS[name].partition("Parameters\n")[2].partition("Returns\n")[0]
        for argument in inspect.signature(value).parameters:
            assert re.search(rf"^ *(\w+, )*\**{argument}\b", described, re.MULTILINE), argument


def test_a_wrong_example_fails():
    with pytest.raises(pytest.fail.Exception, match="Expected"):
        run_examples("wrong", ">>> 1 + 1\n3")
    with pytest.raises(ZeroDivisionError):
        run_examples("raises", ">>> 1 / 0")
