"""The `catprice` command. Each subcommand imports what it needs when it runs, so that --help is quick."""

import click

from app import __version__
from app.cli.price import price
from app.cli.services import api, openapi, serve, worker


@click.group(
    commands=[price, serve, api, worker, openapi], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="catprice")
def main() -> None:
    """Prices catastrophe bonds and derivatives by utility indifference."""
