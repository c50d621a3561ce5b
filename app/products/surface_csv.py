"""A surface as CSV: a column for each axis, one for the values, and a row for each point."""

from collections.abc import Iterator
from itertools import islice, product

from app.products.product import Surface


def csv_chunks(surface: Surface) -> Iterator[str]:
    yield ",".join([*(axis.name for axis in surface.axes), surface.name]) + "\r\n"
    places = product(*([repr(float(value)) for value in axis.values] for axis in surface.axes))
    rows = (
        f"{','.join(place)},{float(value)!r}\r\n"
        for place, value in zip(places, surface.values.flat, strict=True)
    )
    while chunk := "".join(islice(rows, 5000)):
        yield chunk
