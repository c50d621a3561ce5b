"""`catprice price`: one request, priced in this process or by a service."""

from pathlib import Path
from typing import Any

import click

from app.cli.price.exits import EXIT_HELP

_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)


@click.command(epilog=EXIT_HELP)
@click.argument("kind")
@click.argument("file", type=_FILE)
@click.option("--url", metavar="URL", help="Price on this service, such as http://localhost:8000.")
@click.option("--key", metavar="KEY", envvar="CATPRICE_API_KEY", show_envvar=True, help="Its API key.")
@click.option(
    "--retry-seconds",
    type=click.IntRange(min=0),
    metavar="N",
    default=30,
    show_default=True,
    help="How long to bear with a service that turns busy or goes away.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, with every digit.")
@click.option(
    "--read",
    "read_options",
    multiple=True,
    metavar="[TABLE:]NAME=VALUE",
    help="How to read every loss table, or the one named, such as years=10000. May be repeated.",
)
@click.option(
    "--surfaces",
    type=click.Path(file_okay=False, path_type=Path),
    help="Ask for surfaces, and save them in this folder.",
)
@click.option("--surface-format", type=click.Choice(["csv", "npz"]), default="csv", help="By default csv.")
@click.option("--csv", type=click.Path(dir_okay=False, path_type=Path), help="Save a batch's table here.")
def price(**options: Any) -> None:
    """Price the JSON request in FILE, or on standard input if FILE is -.

    KIND is a product such as structured-bond, an analysis such as tail-fit, or batch. A dataset id
    "$table.csv" stands for that file, beside FILE or among the example tables.
    """
    from app.cli.price.run import Invocation

    raise click.exceptions.Exit(Invocation(**options).run())
