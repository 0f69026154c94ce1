"""Lists the public interface. `python -m tests.interface` writes the list that a release keeps."""

import dataclasses
import enum
import inspect
import json
import sys

import click

import raycast
import raycast.comparison
from raycast.camera.views import VIEWS
from raycast.cli import cli

_CALLED_BY_PYTHON = "__init__ __call__ __enter__ __exit__ __eq__ __iter__ __len__ _repr_png_"


def listing():
    """{name: its parameters, or None if it is not called}. A parameter is [name, kind, default]."""
    found = {}
    for module in raycast, raycast.comparison:
        for name in module.__all__:
            _add(found, f"{module.__name__}.{name}", getattr(module, name))
    for kind in _result_types():
        _add(found, kind.__name__, kind)
    found |= {f"view {name}": None for name in VIEWS}
    for name, command in cli.commands.items():
        for option in command.params:
            for flag in option.opts + option.secondary_opts:
                if isinstance(option, click.Option):
                    how = "flag" if option.is_flag else "repeated" if option.multiple else "value"
                    found[f"raycast {name} {flag} ({how})"] = None
    return found


def _result_types():
    """Classes that are not exported, but that public functions return."""
    scene = raycast.shapes.box()
    camera, ray = raycast.Camera.framing(scene, width=4, height=4), ((0, 0, 5), (0, 0, -1))
    results = scene.cast(*ray), scene.cast_all(*ray), scene.settings, scene.uvs
    others = raycast.line_drawing(scene, camera), raycast.cross_check(scene, camera)
    others += (raycast.pixel_counts(scene, camera),)
    return map(type, (*results, *others, raycast.render(scene, camera).work))


def _add(found, path, value):
    found[path] = _parameters(value)
    if inspect.ismodule(value):
        own = [k for k, v in vars(value).items() if getattr(v, "__module__", "") == value.__name__]
        for name in getattr(value, "__all__", [k for k in own if k[0] != "_"]):
            _add(found, f"{path}.{name}", getattr(value, name))
    elif inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("raycast")]
        names = {name for base in ours for name in vars(base)}
        if dataclasses.is_dataclass(value):
            names |= {field.name for field in dataclasses.fields(value)}
        for name in sorted(names):
            if name[0] != "_" or (name in _CALLED_BY_PYTHON.split() and name != "__init__"):
                found[f"{path}.{name}"] = _parameters(getattr(value, name, None))
        if issubclass(value, Exception):
            found |= {f"{path} is a {base.__name__}": None for base in value.__mro__[1:]}


def _parameters(value):
    is_builtin = inspect.isclass(value) and issubclass(value, Exception | enum.Enum)
    if not callable(value) or is_builtin:
        return None
    return [
        [own.name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(value).parameters.values()
        if own.name[0] != "_"
    ]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in listing().items())
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
