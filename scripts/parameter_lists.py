"""An extension of griffe that shows a docstring's parameters as they are written.

griffe splits an entry such as ``max_iter, threads`` and gives every name the type and default of
the first. It also takes the first of ``{"a", "b"}`` for the default. The signature has the
true defaults.
"""

import re
import textwrap

import griffe

SECTION = re.compile(r"(?ms)^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)")
ENTRY = re.compile(r"(?m)^(\S.*?)(?: : (.*))?$((?:\n .*|\n(?=\n ))*)")


def as_written(docstring: str) -> list[griffe.DocstringParameter]:
    return [
        griffe.DocstringParameter(
            names,
            annotation=kind.replace("`", "") or None,
            description=textwrap.dedent(text).strip(),
        )
        for section in SECTION.findall(docstring)
        for names, kind, text in ENTRY.findall(section)
    ]


class ParameterLists(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is None or not (entries := as_written(obj.docstring.value)):
            return
        # Parsing still warns of a parameter that the signature lacks.
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                section.value = entries
