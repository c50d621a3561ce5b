"""A surface as it is stored and downloaded: NPZ with `values`, an array for each axis, and `about`."""

import io
import json

import numpy as np

from app.products.product import Axis, Surface


def surface_field(name: str) -> str:
    return f"surface:{name}"


def pack(surface: Surface) -> bytes:
    axes = [{"name": axis.name, "unit": axis.unit} for axis in surface.axes]
    about = {"name": surface.name, "title": surface.title, "unit": surface.unit, "axes": axes}
    arrays = {axis.name: axis.values for axis in surface.axes} | {"values": surface.values}
    floats = {name: np.ascontiguousarray(array, float) for name, array in arrays.items()}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, about=np.array(json.dumps(about)), **floats)
    return buffer.getvalue()


def unpack(stored: bytes) -> Surface:
    with np.load(io.BytesIO(stored), allow_pickle=False) as arrays:
        about = json.loads(str(arrays["about"]))
        axes = tuple(Axis(axis["name"], arrays[axis["name"]], axis["unit"]) for axis in about["axes"])
        return Surface(about["name"], axes, arrays["values"], about["unit"], about["title"])
