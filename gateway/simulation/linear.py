"""The linear shallow-water equations on the sphere, stepped forward-backward. Coasts reflect."""

from typing import NamedTuple

import numpy as np

from gateway.simulation.lanes import (
    WIDTH,
    flush_denormals,
    inlined,
    kernel,
    load,
    shifted,
    store,
    where,
)
from gateway.simulation.sea import (
    GRAVITY,
    Field,
    Indices,
    Layout,
    Sea,
    active,
    observe,
    radiate,
)

MIN_DEPTH_M = 10  # in shallower water a tsunami is not linear, so the sea is deepened to this
# How many rows to the south and to the north each stage needs of the stage before it.
REACH = ((0, 1), (1, 0))
FIELDS = 6  # that every step touches


class Terms(NamedTuple):
    west_gravity: Field  # the flow that a metre of slope adds in a step; 0 on a closed face
    south_gravity: Field
    west_coriolis: Field  # for each row
    south_coriolis: Field


def terms(layout: Layout, depth: Field, step_s: float, rotation: float) -> Terms:
    """The coefficients for a sea of this depth, which is 0 on land."""
    wet = depth > 0
    west, south = layout.field(), layout.field()
    layout.grid(west)[:, 1:] = (depth[:, 1:] + depth[:, :-1]) * (wet[:, 1:] & wet[:, :-1])
    layout.grid(south)[1:] = (depth[1:] + depth[:-1]) * (wet[1:] & wet[:-1])
    south_cosine = np.cos(layout.south_latitude)
    for faces, scale in ((west, layout.dx**-2), (south, south_cosine / layout.dy**2)):
        layout.grid(faces)[:] *= (GRAVITY / 2 * step_s**2 * scale[1:-1, None]).astype(np.float32)
    turn = rotation * step_s / 2  # times the sine, it is f·dt shared among four neighbours
    aspect = layout.dx * np.cos(layout.latitude) / layout.dy  # from west flows to south flows
    return Terms(
        west,
        south,
        (turn * np.sin(layout.latitude) / aspect).astype(np.float32),
        (turn * np.sin(layout.south_latitude) * aspect).astype(np.float32),
    )


@inlined
def _levels_and_west_flows(sea: Sea, terms: Terms, row: int) -> None:
    secant, coriolis = sea.secant[row], terms.west_coriolis[row]
    for span in range(sea.spans_by_row[row], sea.spans_by_row[row + 1]):
        first, end = active(sea, row, span)
        if first >= end:
            continue
        before = first - WIDTH
        level_before = load(sea.level, before)
        across_before = load(sea.south, before) + load(sea.south, before + sea.stride)
        for k in range(first, end, WIDTH):
            west, east = load(sea.west, k), load(sea.west, k + 1)
            south, north = load(sea.south, k), load(sea.south, k + sea.stride)
            level = load(sea.level, k) - (east - west) - (north - south) * secant
            store(sea.level, k, level)
            store(sea.highest, k, max(load(sea.highest, k), level))

            gravity, across = load(terms.west_gravity, k), south + north
            west = west - gravity * (level - shifted(level_before, level))
            west = west + coriolis * (across + shifted(across_before, across))
            store(sea.west, k, where(gravity > 0, west, 0))
            level_before, across_before = level, across


@inlined
def _south_flows(sea: Sea, terms: Terms, row: int) -> None:
    coriolis = terms.south_coriolis[row]
    for span in range(sea.spans_by_row[row], sea.spans_by_row[row + 1]):
        first, end = active(sea, row, span)
        for k in range(first, end, WIDTH):
            below = k - sea.stride
            gravity = load(terms.south_gravity, k)
            south = load(sea.south, k) - gravity * (load(sea.level, k) - load(sea.level, below))
            across = load(sea.west, k) + load(sea.west, k + 1)
            across = across + load(sea.west, below) + load(sea.west, below + 1)
            store(sea.south, k, where(gravity > 0, south - coriolis * across, 0))


@kernel
def advance(sea: Sea, terms: Terms, tasks: Indices, first_step: int) -> None:
    """Do each task: one stage of one step on one row."""
    flushed = flush_denormals(True)
    for task in range(len(tasks)):
        step, stage, row = tasks[task, 0], tasks[task, 1], tasks[task, 2]
        if stage == 0:
            radiate(sea, row)
            _levels_and_west_flows(sea, terms, row)
            observe(sea, row, first_step + step)
        else:
            _south_flows(sea, terms, row)
    flush_denormals(flushed)
