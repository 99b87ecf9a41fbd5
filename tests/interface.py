"""Describe the public interface. At a release, save it:

python -m tests.interface > resources/interface/VERSION.json
"""

import importlib
import inspect
import json

MODULES = ("", ".gapfill", ".gapfill.xarray", ".geojson", ".improver", ".plot", ".xarray")
MADE_FOR_THE_USER = ("Regridder",)


def _parameters(function):
    return {
        name: {
            "position": None if each.kind >= each.KEYWORD_ONLY else position,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def _names():
    for suffix in MODULES:
        module = importlib.import_module(f"iris_lsm_regrid{suffix}")
        for name in module.__all__:
            public, path = getattr(module, name), f"{suffix}.{name}".lstrip(".")
            if not inspect.isclass(public):
                yield path, _parameters(public)
                continue
            is_error = issubclass(public, Exception)
            yield path, {} if is_error or name in MADE_FOR_THE_USER else _parameters(public)
            for member, value in inspect.getmembers(public):
                if not is_error and (member == "__call__" or not member.startswith("_")):
                    yield (
                        f"{path}.{member}",
                        _parameters(value) if inspect.isfunction(value) else {},
                    )


def _flags():
    from iris_lsm_regrid.cli import main

    for name, command in {"": main, **main.commands}.items():
        for each in command.params:
            for flag in (*each.opts, *each.secondary_opts):
                default = each.default if isinstance(each.default, str | int | float) else None
                described = {
                    "type": each.type.name,
                    "values": each.nargs,
                    "repeats": each.multiple,
                    "default": default,
                    "required": each.required,
                    "choices": list(getattr(each.type, "choices", ())),
                }
                yield f"{name} {flag}".strip(), described


def describe():
    return {"names": dict(_names()), "flags": dict(_flags())}


if __name__ == "__main__":
    groups = (
        f'"{group}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for group, entries in describe().items()
    )
    print("{\n" + ",\n".join(groups) + "\n}")
