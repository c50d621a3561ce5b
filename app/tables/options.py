"""What an upload may say about its file. Everything but `years` is detected when left out."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from app.risk.spec import LARGEST, SMALLEST, Name, Spec, unit

Format = Literal[
    "rms_elt",
    "event_table",
    "verisk_ylt",
    "year_table",
    "oasis_splt",
    "oasis_mplt",
    "oasis_melt",
    "loss_list",
]
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
MOST_YEARS = 1e9


class ReadOptions(Spec):
    """The query parameters of an upload. Numbers may come as text."""

    years: Annotated[float, Field(ge=1e-6, le=MOST_YEARS), unit("years")] | None = None
    """The years simulated or observed, those without loss too. Required where the file does not hold them."""
    format: Format | None = None
    """The kind of table."""
    encoding: Name | None = None
    """The encoding of a text file, such as `utf-8` or `cp1252`."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    """What separates the columns of a text file."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of numbers written as text."""
    sheet: Name | None = None
    """The worksheet, by name or by position from 1; or the file within a zip archive."""
    header_row: Annotated[int, Field(ge=0, le=1000), unit("count")] | None = None
    """The row of column names, counted from 1. 0 means that there is none."""
    event_column: Name | None = None
    """The column of event ids. Every column is given by its name or by its position from 1."""
    rate_column: Name | None = None
    """The column of annual rates."""
    loss_column: Name | None = None
    """The column of losses, or of mean losses."""
    deviation_column: Name | None = None
    """The column of the loss's whole standard deviation."""
    maximum_column: Name | None = None
    """The column of the largest possible loss."""
    year_column: Name | None = None
    """The column of simulated years or periods."""
    weight_column: Name | None = None
    """The column of the years' probabilities."""
    summary_id: Name | None = None
    """The summary, analysis or portfolio to read, where the table has several. `all` adds them up."""
    perspective: Name | None = None
    """The financial perspective to read, where the table has several: a code such as `GR`, or `gross`."""
    catalogue: Name | None = None
    """The catalogue of a Verisk table to read; by default the stochastic one, `STC`."""
    model_code: Name | None = None
    """The one model of a Verisk table to read; by default all."""
    use: Literal["samples", "mean"] | None = None
    """`mean` reads an Oasis table's analytical means, and other event tables without their deviations."""
    samples: Annotated[int, Field(ge=1, le=1_000_000), unit("count")] | None = None
    """The number of samples of an Oasis period table; by default its largest SampleId."""
    duplicates: Literal["add", "keep"] | None = None
    """Rows that repeat an event: `add` them up as parts of one loss, or `keep` them as separate events."""
    loss_unit: Annotated[float, Field(ge=SMALLEST, le=LARGEST), unit("money")] | None = None
    """The money that a loss of 1 in the file stands for, such as 1000000 for a table in millions."""
    rate_unit: Annotated[float, Field(ge=SMALLEST, le=LARGEST), unit("per year")] | None = None
    """The annual rate that a rate of 1 in the file stands for, such as 0.01 for a column in per cent."""

    @property
    def columns(self) -> dict[str, str]:
        """The columns that were given, by role."""
        return {
            name.removesuffix("_column"): value for name, value in self if value and name.endswith("_column")
        }

    @field_validator("delimiter", mode="before")
    @classmethod
    def _name_delimiter(cls, value: object) -> object:
        return next((name for name, mark in DELIMITERS.items() if mark == value), value)

    @field_validator("decimal", mode="before")
    @classmethod
    def _name_decimal(cls, value: object) -> object:
        return next((name for name, mark in DECIMALS.items() if mark == value), value)
