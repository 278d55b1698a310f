"""The stored routes, and changes to them."""

import json
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Text, bindparam, cast, insert, select, update

from gateway.audit.log import Entry, record_all
from gateway.errors import InputError
from gateway.home import Home
from gateway.intake.documents import quoted, suggestion
from gateway.route import Route, region_key
from gateway.store.schema import routes
from gateway.terms import ChannelName, Format

_LISTS = ("countries", "regions", "statuses")


@dataclass(frozen=True, slots=True)
class StoredRoute:
    id: int
    route: Route
    active: bool  # a removed route is kept: it may still be owed an event's end


@dataclass(frozen=True)
class Changes:
    added: list[Route]
    changed: list[tuple[Route, Route]]  # before and after
    removed: list[Route]
    unchanged: int


def stored_routes(
    connection: Connection,
    *conditions: ColumnElement[bool],
    like: Callable[[StoredRoute], bool] = lambda _: True,
    also: Container[int] = (),
) -> list[StoredRoute]:
    """The routes that `like` accepts, and those whose ids are in `also`.

    Thousands of routes differ only in subscriber and address. Each such kind is parsed once, and
    `like` is asked about its first route alone.
    """
    shared = [name for name in Route.model_fields if name not in ("subscriber", "address")]
    unparsed = [cast(routes.c[name], Text) if name in _LISTS else routes.c[name] for name in shared]
    query = select(routes.c.id, routes.c.subscriber, routes.c.address, routes.c.active, *unparsed)
    kinds: dict[tuple[object, ...], tuple[Route, bool]] = {}
    found = []
    for row in connection.execute(query.where(*conditions).order_by(routes.c.id)):
        route_id, subscriber, address, active = row[:4]
        if (kind := kinds.get(row[3:])) is None:
            values = dict(zip(shared, row[4:], strict=True))
            values |= {name: json.loads(values[name]) for name in _LISTS}
            first = Route(subscriber=subscriber, address=address, **values)
            kind = kinds[row[3:]] = first, like(StoredRoute(route_id, first, active))
        if kind[1] or route_id in also:
            route = kind[0].model_copy(update={"subscriber": subscriber, "address": address})
            found.append(StoredRoute(route_id, route, active))
    return found


def active_routes(home: Home) -> list[Route]:
    with home.database.read() as connection:
        return [stored.route for stored in stored_routes(connection, routes.c.active)]


def import_routes(
    home: Home,
    wanted: Sequence[Route],
    operator: str,
    *,
    replace: bool = False,
    dry_run: bool = False,
) -> Changes:
    """Add and change routes, all or none. With `replace`, remove those that are not among them."""
    if replace and not wanted:
        raise InputError("the table has no routes, and to replace with it would remove everyone")
    for route in wanted:
        if fault := route_fault(home, route):
            raise InputError(fault)
    with home.database.read() if dry_run else home.database.write() as connection:
        stored = {entry.route.key: entry for entry in stored_routes(connection)}
        current = {key: entry.route for key, entry in stored.items() if entry.active}
        changes = _compare(current, {route.key: route for route in wanted}, replace)
        if not dry_run:
            _apply(connection, home, changes, stored, operator)
    if not dry_run:
        home.try_to_seal()
    return changes


def remove_routes(
    home: Home, subscriber: str, operator: str, address: str | None = None
) -> list[Route]:
    """Remove all of a subscriber's routes, or those with one address."""
    conditions: list[ColumnElement[bool]] = [routes.c.active, routes.c.subscriber == subscriber]
    if address:
        conditions.append(routes.c.address == address)
    with home.database.write() as connection:
        stored = {entry.route.key: entry for entry in stored_routes(connection, *conditions)}
        if not stored:
            where = f" to {quoted(address)}" if address else ""
            raise InputError(f"{quoted(subscriber)} has no route{where}; see `subscribers list`")
        removed = [entry.route for entry in stored.values()]
        _apply(connection, home, Changes([], [], removed, 0), stored, operator)
    home.try_to_seal()
    return removed


def route_fault(home: Home, route: Route) -> str | None:
    """Why this centre could never serve the route as it is meant."""
    who = f"{route.subscriber} ({route.address})"
    if route.language not in home.templates.languages:
        known = ", ".join(home.templates.languages)
        return f"{who}: there is no catalogue for {quoted(route.language)}; there are {known}"
    if route.format is Format.WIS2 and not home.settings.public_url:
        return f"{who}: a WIS2 notification links to its bulletin; set public_url in gateway.toml"
    for region in route.regions:
        if region_key(region) not in home.regions:
            advice = (
                suggestion(region_key(region), home.regions) if home.regions else "none has one"
            )
            return f"{who}: no forecast point lies in the region {quoted(region)}; {advice}"
    return None


def unconfigured(home: Home, among: Iterable[Route]) -> list[str]:
    """The tables that gateway.toml lacks for these routes."""
    return sorted({table for route in among if (table := missing_settings(home, route))})


def missing_settings(home: Home, route: Route) -> str | None:
    channels = home.settings.channels
    if route.channel is ChannelName.GTS:
        has_link = channels.gts and route.address in channels.gts.links
        return None if has_link else f"[channels.gts.links.{route.address}]"
    return None if getattr(channels, route.channel) else f"[channels.{route.channel}]"


def _compare(current: dict[Any, Route], wanted: dict[Any, Route], replace: bool) -> Changes:
    kept = [(current[key], route) for key, route in wanted.items() if key in current]
    changed = [(before, after) for before, after in kept if before != after]
    return Changes(
        added=[route for key, route in wanted.items() if key not in current],
        changed=changed,
        removed=[route for key, route in current.items() if replace and key not in wanted],
        unchanged=len(kept) - len(changed),
    )


def _apply(
    connection: Connection,
    home: Home,
    changes: Changes,
    stored: dict[Any, StoredRoute],
    operator: str,
) -> None:
    steps = [
        *(("route.added", route, True) for route in changes.added),
        *(("route.changed", route, True) for _, route in changes.changed),
        *(("route.removed", route, False) for route in changes.removed),
    ]
    now = home.now()
    new, known, entries = [], [], []
    for action, route, active in steps:
        values = route.model_dump(mode="json")
        entries.append(Entry(now, action, operator, None, route.subscriber, values))
        if route.key in stored:
            known.append(values | {"active": active, "route": stored[route.key].id})
        else:
            new.append(values | {"active": active})
    if new:
        connection.execute(insert(routes), new)
    if known:
        connection.execute(update(routes).where(routes.c.id == bindparam("route")), known)
    record_all(connection, entries)
