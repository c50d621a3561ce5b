"""Loss tables in the store: one hash each, with a description and the arrays in chunks."""

import dataclasses
import hashlib
import io
import secrets
import threading
from collections import OrderedDict
from contextlib import nullcontext
from datetime import UTC, datetime
from typing import Annotated, Any

import numpy as np
import redis

from app.risk.datasets import Request, references, with_tables
from app.risk.loss_table import EventTable, LossList, LossTable, YearTable
from app.risk.spec import CountFigure, Spec, unit
from app.store.connection import key
from app.store.records import require_format

DATASET_FORMAT = 1
MOST_DATASETS = 10_000

_CHUNK_BYTES = 4 << 20  # Short commands, so that a large table does not stall the store.
_KEPT_BYTES = 256 << 20
_TABLE_TYPES: dict[str, type[LossTable]] = {"events": EventTable, "years": YearTable, "losses": LossList}


class Dataset(Spec):
    """An uploaded loss table."""

    id: str
    """A hash of the table as it was read, so the same table has the same id however it was saved."""
    name: str | None
    """The name given at upload."""
    format: str
    """The format that was detected or given."""
    rows: CountFigure
    """The number of rows read."""
    years: Annotated[float, unit("years")] | None
    """The years that the table covers; null for an event table."""
    event_rate: Annotated[float, unit("per year")] | None
    """The expected number of events a year; null for a list of losses without `years`."""
    average_annual_loss: Annotated[float, unit("money per year")] | None
    """The expected loss in a year; null for a list of losses without `years`."""
    notes: tuple[str, ...]
    """What was detected, chosen and left out."""
    created_at: datetime
    """When it was first uploaded."""


class QuotaExceeded(Exception):
    """The client's datasets would take more than its share of the store."""


def _arrays(table: LossTable) -> dict[str, Any]:
    kind = next(name for name, table_type in _TABLE_TYPES.items() if isinstance(table, table_type))
    fields = {field.name: getattr(table, field.name) for field in dataclasses.fields(table)}
    return {"kind": np.array(kind)} | {
        name: np.array(value, order="C", copy=None) for name, value in fields.items() if value is not None
    }


def _content_id(arrays: dict[str, Any]) -> str:
    digest = hashlib.sha256()
    for name, array in arrays.items():
        digest.update(f"{name} {array.dtype.str} {array.size}\n".encode())
        digest.update(array.reshape(-1).view(np.uint8))
    return digest.hexdigest()[:32]


def _unpack(stored: bytes) -> LossTable:
    with np.load(io.BytesIO(stored), allow_pickle=False) as arrays:
        fields = {name: arrays[name] for name in arrays.files}
    table_type = _TABLE_TYPES[str(fields.pop("kind"))]
    return table_type(**{name: array if array.ndim else float(array) for name, array in fields.items()})  # type: ignore[arg-type]


class Datasets:
    def __init__(self, store: redis.Redis) -> None:
        self._store: Any = store
        self._kept: OrderedDict[str, tuple[LossTable, int]] = OrderedDict()
        self._keeping, self._loading = threading.Lock(), threading.Lock()

    def put(self, *, client: str, table: LossTable, most_bytes: float, **about: Any) -> tuple[Dataset, bool]:
        """Store a table with the `name`, `format`, `rows`, `years` and `notes` given. True if it is new."""
        arrays = _arrays(table)
        dataset_id = _content_id(arrays)
        earlier = self.describe(client=client, dataset_id=dataset_id)
        dataset = Dataset(
            id=dataset_id,
            event_rate=table.event_rate,
            average_annual_loss=table.average_annual_loss,
            created_at=earlier.created_at if earlier else datetime.now(UTC),
            **about | {"name": about["name"] or (earlier.name if earlier else None)},
        )
        if earlier:
            self._store.hset(key("dataset", client, dataset_id), "about", dataset.model_dump_json())
        else:
            self._write(client, dataset, arrays, most_bytes)
        return dataset, earlier is None

    def _write(self, client: str, dataset: Dataset, arrays: dict[str, Any], most_bytes: float) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **arrays)
        packed = buffer.getbuffer()
        sizes = self._store.hvals(key("datasets", client))
        if len(sizes) >= MOST_DATASETS or sum(map(int, sizes)) + len(packed) > most_bytes:
            raise QuotaExceeded(
                f"Your datasets would pass the limit of {most_bytes / 2**20:g} MB "
                f"or {MOST_DATASETS:,} tables; delete some first."
            )
        # Written under a name that expires, then moved, so that a broken upload leaves nothing behind.
        draft, final = key("upload", secrets.token_hex(8)), key("dataset", client, dataset.id)
        starts = range(0, len(packed), _CHUNK_BYTES)
        head = {"format": DATASET_FORMAT, "about": dataset.model_dump_json(), "chunks": len(starts)}
        try:
            self._store.pipeline().hset(draft, mapping=head).expire(draft, 600).execute()
            for number, start in enumerate(starts):
                self._store.hset(draft, f"chunk:{number}", packed[start : start + _CHUNK_BYTES])
            moving = self._store.pipeline().rename(draft, final).persist(final)
            moving.hset(key("datasets", client), dataset.id, len(packed)).execute()
        except redis.ResponseError:
            self._store.unlink(draft)
            raise

    def describe(self, *, client: str, dataset_id: str) -> Dataset | None:
        version, about = self._store.hmget(key("dataset", client, dataset_id), "format", "about")
        if version is None:
            return None
        require_format(version, DATASET_FORMAT)
        return Dataset.model_validate_json(about)

    def all(self, *, client: str) -> list[Dataset]:
        ids = self._store.hkeys(key("datasets", client))
        found = (self.describe(client=client, dataset_id=dataset_id.decode()) for dataset_id in ids)
        return sorted(filter(None, found), key=lambda dataset: dataset.created_at, reverse=True)

    def delete(self, *, client: str, dataset_id: str) -> bool:
        # Not a transaction, which a full store would refuse. A name without its table is skipped in lists.
        deleted = self._store.unlink(key("dataset", client, dataset_id))
        self._store.hdel(key("datasets", client), dataset_id)
        return bool(deleted)

    def resolve(self, request: Request, *, client: str) -> Request:
        """The request with the arrays of the client's datasets in it."""
        ids = {reference.id for _, reference in references(request)}
        tables = {dataset_id: self._table(client, dataset_id) for dataset_id in ids}
        return with_tables(request, {dataset_id: table for dataset_id, table in tables.items() if table})

    def _table(self, client: str, dataset_id: str) -> LossTable | None:
        name = key("dataset", client, dataset_id)
        version, count = self._store.hmget(name, "format", "chunks")
        if version is None:
            return None
        require_format(version, DATASET_FORMAT)
        if kept := self._kept.get(dataset_id):
            return kept[0]
        # Large tables load one at a time, so that requests which come together share one copy.
        with self._loading if int(count) > 1 else nullcontext():
            kept = self._kept.get(dataset_id)
            return kept[0] if kept else self._load(name, dataset_id, int(count))

    def _load(self, name: str, dataset_id: str, count: int) -> LossTable | None:
        chunks = [self._store.hget(name, f"chunk:{number}") for number in range(count)]
        if None in chunks:  # Deleted meanwhile.
            return None
        table = _unpack(b"".join(chunks))
        with self._keeping:
            self._kept[dataset_id] = table, sum(map(len, chunks))
            while len(self._kept) > 1 and (
                len(self._kept) > 16 or sum(size for _, size in self._kept.values()) > _KEPT_BYTES
            ):
                self._kept.popitem(last=False)
        return table
