import pytest

from app.risk.spec import Refusal
from app.tables.options import ReadOptions
from app.tables.reader import read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as an upload: from a file whose name says nothing."""

    def reading(content, **options):
        path = tmp_path / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options), tmp_path)

    return reading


@pytest.fixture
def refuse(read):
    """The refusal of an upload, as "field: message"."""

    def refusal(content, **options):
        with pytest.raises(Refusal) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
