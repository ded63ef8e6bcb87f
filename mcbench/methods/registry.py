"""The methods by name: ours, those of installed packages, and any function that can be imported."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path

from mcbench.errors import InputError, suggestion
from mcbench.methods.answers import Method
from mcbench.methods.envelope import envelope
from mcbench.methods.envelope_hdrm import envelope_hdrm
from mcbench.methods.envelope_plus import envelope_plus
from mcbench.methods.form import form
from mcbench.methods.fosm import fosm
from mcbench.methods.hdrm import hdrm
from mcbench.methods.importance import importance
from mcbench.methods.quadrature import quadrature
from mcbench.methods.rice import rice
from mcbench.methods.sorm import sorm
from mcbench.methods.subset import subset

ENTRY_POINT_GROUP = "mcbench.methods"

METHODS: dict[str, Method] = {
    "fosm": fosm,
    "form": form,
    "sorm": sorm,
    "hdrm": hdrm,
    "rice": rice,
    "envelope": envelope,
    "envelope-hdrm": envelope_hdrm,
    "envelope-plus": envelope_plus,
    "quadrature": quadrature,
    "importance": importance,
    "subset": subset,
}


def find_method(name: str) -> Method:
    """The method with this name, or the function at `package.module:function`."""
    if not isinstance(name, str):
        raise InputError(f"a method is a name or a function, not {name!r}")
    if name in METHODS:
        return METHODS[name]
    if ":" in name:
        return _loaded(name, functools.partial(_import, name))
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name in installed.names:
        return _loaded(name, installed[name].load)
    hint = suggestion(name, [*METHODS, *sorted(installed.names)])
    raise InputError(f"unknown method '{name}'{hint} (your own is package.module:function)")


def name_of(method: Method) -> str:
    """The name under which a function's rows stand."""
    if isinstance(method, functools.partial):
        return name_of(method.func)
    ours = (name for name, function in METHODS.items() if function is method)
    return next(ours, getattr(method, "__name__", type(method).__name__))


def _loaded(name: str, load: Callable[[], object]) -> Method:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            function = load()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load method '{name}': {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"method '{name}' is {type(function).__name__}, not a function")
    return function


def _import(name: str) -> object:
    module, _, attribute = name.partition(":")
    # A console script, unlike `python -m`, does not look in the current folder. It stays on the
    # path, last, because the method may import its neighbours when it is called.
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    return functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
