"""raycast example"""

import os

import click

from raycast.cli.messages import say
from raycast.errors import FileError, InputError, plain
from raycast.examples import example, examples
from raycast.formats.output.atomic import atomic_write


@click.command("example")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="OUT.toml", help="[default: NAME.toml]")
def copy_example(name: str | None, output: str | None) -> None:
    """List the example scenes, or copy one for you to edit.

    Any command also takes one as it is: `raycast render example:table`.
    """
    if name is None and output is not None:
        raise InputError(f"say which example to copy: {', '.join(examples())}")
    if name is None:
        for key, path in examples().items():
            about = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
            say(f"{key:10}{about.partition('. ')[0].removesuffix('.')}")
        return
    source = example(name)
    output = (
        os.path.join(output, source.name)
        if output and os.path.isdir(output)
        else output or source.name
    )
    if not output.lower().endswith(".toml"):
        raise FileError(f"{output}: an example is written as .toml")
    if os.path.lexists(output):
        raise FileError(
            f"{output}: is there already, and may hold your edits; choose another with -o"
        )
    with atomic_write(output) as file:
        file.write(source.read_bytes())
    say(plain(f"Wrote {output}. Edit it, and run: raycast render {output}"))
