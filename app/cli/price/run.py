"""One run of the command: read, price, save, print."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from app.cli.price.exits import Exit, Stop, exit_for_result, stop_for
from app.cli.price.figures import plain
from app.cli.price.pricer import BATCH, Pricer, Report, kind_of
from app.cli.price.report import Printer
from app.cli.price.tables import table_files
from app.examples import with_dataset_ids
from app.problems import refused
from app.products.batch.table import batch_csv
from app.risk.json_input import read_json
from app.risk.spec import Refusal


@dataclass(frozen=True)
class Invocation:
    kind: str
    file: Path
    url: str | None
    key: str | None
    retry_seconds: int
    as_json: bool
    read_options: tuple[str, ...]
    surfaces: Path | None
    surface_format: str
    csv: Path | None

    def run(self) -> Exit:
        try:
            with ExitStack() as stack:
                return self._price(self._pricer(stack))
        except Refusal as refusal:
            stop = stop_for(refused(refusal).model_dump())
        except Stop as stopped:
            stop = stopped
        except KeyboardInterrupt:
            stop = Stop(Exit.INTERRUPTED, "There is no result.")
        except MemoryError:
            stop = Stop(Exit.FAILED, "The solver ran out of memory; loosen the tolerance.")
        except BrokenPipeError:
            raise  # click ends quietly.
        except OSError as error:
            stop = Stop(Exit.FAILED, str(error))
        for line in stop.lines:
            _say(stop.code.name.capitalize(), line, "red")
        return stop.code

    def _pricer(self, stack: ExitStack) -> Pricer:
        """Each side's imports are slow, and of no use to the other."""
        if self.url is None:
            from app.cli.price.local import LocalPricer

            return LocalPricer()
        from app.cli.price.connection import Connection
        from app.cli.price.remote import RemotePricer

        return RemotePricer(stack.enter_context(closing(Connection(self.url, self.key, self.retry_seconds))))

    def _price(self, pricer: Pricer) -> Exit:
        request = self._request(pricer)
        with _progress_bar() as report:
            result = pricer.price(self.kind, request, report)
        self._print(pricer, result)
        for warning in result["warnings"]:
            _say("Warning", warning, "yellow")
        if result.get("converged") is False:
            _say("Not converged", "The error is above the tolerance; do not quote these figures.", "red")
        if self.surfaces:
            self._save_surfaces(pricer, result["surfaces"], self.surfaces)
        if self.csv:
            self.csv.write_bytes(batch_csv(result))
        return exit_for_result(result)

    def _request(self, pricer: Pricer) -> Any:
        """The request as it is to be priced, with its tables loaded."""
        route = pricer.route(self.kind)
        if self.csv and self.kind != BATCH:
            raise click.BadParameter("only a batch has a table.", param_hint="--csv")
        if self.surfaces and "surfaces" not in route.request.get("properties", {}):
            raise click.BadParameter(f"{self.kind} has no surfaces.", param_hint="--surfaces")
        request = read_json(sys.stdin.buffer.read() if str(self.file) == "-" else self.file.read_bytes())
        if not isinstance(request, dict):
            raise Refusal("", "The request must be a JSON object.")
        if self.surfaces and request.get("surfaces") is None:
            request["surfaces"] = {}
        ids = {}
        for table in table_files(request, self.file.parent, self.read_options):
            ids[table.name], notes = pricer.load(table)
            for note in (f"Read from {table.path}.", *notes):
                _say(table.name, note)
        return with_dataset_ids(request, ids)

    def _print(self, pricer: Pricer, result: dict[str, Any]) -> None:
        console = Console(width=None if sys.stdout.isatty() else 120)
        if self.as_json:
            click.echo(json.dumps(result, indent=2))
        elif self.kind == BATCH:
            Printer(console, pricer.route(kind_of(result["endpoint"]))).batch(result)
        else:
            Printer(console, pricer.route(self.kind)).result(result)

    def _save_surfaces(self, pricer: Pricer, names: list[str], folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            if not re.fullmatch(r"[a-z0-9_]+", name):
                raise Stop(Exit.FAILED, f"The surface {name!r} has no name that is fit for a file.")
            (folder / f"{name}.{self.surface_format}").write_bytes(pricer.surface(name, self.surface_format))
        _say("Surfaces", f"Saved {', '.join(names)} in {folder}." if names else "This result has none.")


def _say(heading: str, text: str, colour: str | None = None) -> None:
    click.echo(f"{click.style(plain(heading) + ':', fg=colour, bold=True)} {plain(text)}", err=True)


@contextmanager
def _progress_bar() -> Iterator[Report]:
    if not sys.stderr.isatty():
        yield lambda doing, fraction: None
        return
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("submitting", total=1)
        yield lambda doing, fraction: bar.update(task, description=doing, completed=fraction)
