"""The form of a boundary's condition, which follows the case file's own table of conditions."""

import copy
import re
from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from functools import cached_property
from typing import Any

from pnsolve import checks
from pnsolve.app.choices import documents, driving, guesses, si
from pnsolve.app.choices.designs import Design, Document, Former
from pnsolve.app.choices.forms import (
    Answers,
    Form,
    Row,
    answered,
    form,
    number_or_formula,
    row,
    text_of,
)
from pnsolve.app.choices.opening import edited
from pnsolve.app.choices.state import State
from pnsolve.casefile.boundaries import WAVEFORM_KEYS, Key, Takes, keys_of, plain_entry
from pnsolve.casefile.writing import condition_table
from pnsolve.errors import InputError
from pnsolve.meshes.core.names import boundary_names
from pnsolve.model.boundaries import (
    CONDITIONS,
    Axis,
    Condition,
    Inflow,
    Periodic,
    Rotating,
    Velocity,
    Wall,
)
from pnsolve.model.flow import Flow

_OWN = "own"  # in the menu, the condition that a named case has by itself
_TITLES = {"no-slip": "wall", "slip": "slippery wall", "windkessel": "Windkessel"}
_WALLS = [kind for kind, condition in CONDITIONS.items() if issubclass(condition, Wall)]
# In SI, in SI for a metre of depth, and otherwise. The library has the units of all the others.
_UNITS = {
    "resistance": ("Pa·s/m³", "Pa·s/m²", "per unit density"),
    "capacitance": ("m³/Pa", "m²/Pa", "times the density"),
    "rate": ("rad/s", "rad/s", "rad/time"),
}
_MEANINGS = {"rotating.rate": "Anticlockwise. ", "periodic.flow_rate": "Toward the partner. "}
_WAVEFORM_HINTS = {"period": "it does not repeat", "column": "the only one", "scale": "1"}

Entry = dict[str, Any]


def title_of(kind: str) -> str:
    return _TITLES.get(kind, kind)


def form_of(state: State, flow: Flow, name: str) -> Form:
    """Return the form of a boundary. `flow` is that of the state."""
    return _Boundary.of(state, flow, name).form()


def with_condition(state: State, name: str, given: Answers) -> State:
    """Return the state with the answers to a boundary's form. Those left out stay as offered."""
    boundary = _Boundary.of(state, state.source.make(state.choice), name)
    answers = answered(boundary.form(), given)
    kind = checks.choice("condition", answers["kind"], boundary.kinds())
    entry = None if kind == _OWN else boundary.typed_entry(kind, answers)
    document = boundary.with_entry(entry)
    boundary.set_scales(document, entry)
    if "layers" in answers:
        rows = number_or_formula(answers["layers"], "The number of layers") if kind in _WALLS else 0
        boundary.set_layers(document, rows or 0)
    try:
        state = edited(state, document)
    except InputError as error:
        raise InputError(_as_in_the_form(str(error), name, kind)) from None
    assert state.source.design is not None
    state.source.design.former.update(boundary.replaced(document))
    return state


def _as_in_the_form(message: str, name: str, kind: str) -> str:
    """A case file's message begins with the place of its fault, which the form calls otherwise."""
    place = re.match(rf"boundaries\.{re.escape(name)}(?:\.(\w+)[\w.]*)?: ", message)
    if place is None or kind == _OWN:
        return message
    key = keys_of(kind).get(place[1])
    return (f"{key.title.capitalize()}: " if key else "") + message[place.end() :]


def _sets_the_speed(condition: Condition) -> bool:
    """A body that turns in a stream leaves the Reynolds number to that stream."""
    if isinstance(condition, Periodic):
        return condition.flow_rate is not None
    return isinstance(condition, Inflow | Velocity) and not isinstance(condition, Rotating)


@dataclass(frozen=True)
class _Boundary:
    name: str
    flow: Flow
    document: Document
    design: Design | None

    @classmethod
    def of(cls, state: State, flow: Flow, name: str) -> "_Boundary":
        document = documents.stated(state.source, state.choice, flow)
        checks.choice("boundary", name, flow.boundaries)
        return cls(name, flow, document, state.source.design)

    def entry(self, name: str) -> Entry | None:
        """Return a boundary's present condition, unless it has none that a case file can state."""
        if name in self.document.get("boundaries", {}):
            return plain_entry(self.document["boundaries"][name])
        return condition_table(self.flow.boundaries[name]) if name in self.flow.boundaries else None

    def _former(self, name: str) -> dict[str, Entry]:
        """Return the last condition of each kind that a boundary has had, the newest last."""
        former, density = self.design.former if self.design else {}, self.flow.unit_system.density
        return {
            kind: si.denser(entry, density if then == 1 else 1)
            for (other, kind), (entry, then, _) in former.items()
            if other == name
        }

    def replaced(self, document: Document) -> dict[tuple[str, str], Former]:
        """Return the conditions that another case file does not keep."""
        before, after = self.document.get("boundaries", {}), document.get("boundaries", {})
        return {
            (name, entry["type"]): Former(entry, self.flow.unit_system.density, self.flow.scales)
            for name in self.flow.boundaries
            if before.get(name) != after.get(name) and (entry := self.entry(name))
        }

    # From the flow to the form.

    @cached_property
    def _outer(self) -> list[str]:
        return boundary_names(self.flow.mesh)

    @cached_property
    def _circle(self) -> tuple[list[float], float] | None:
        is_plane = self.flow.mesh.dim == 2 and not self.flow.axisymmetric
        return guesses.circle(self.flow.mesh, self.name) if is_plane else None

    def _may_be(self, kind: str) -> bool:
        if kind == "rotating":
            return bool(self._circle) or isinstance(self.flow.boundaries[self.name], Rotating)
        if self.flow.duct:
            return kind in (*_WALLS, "periodic")
        return kind != "axis" or self.flow.mesh.dim == 2

    def _keys(self, kind: str) -> dict[str, Key]:
        """A duct is driven along its length, so its periodic sides take no flow rate."""
        keys = keys_of(kind)
        return {n: key for n, key in keys.items() if not (self.flow.duct and n == "flow_rate")}

    def _as_seen_from_here(self, entry: Entry | None) -> Entry | None:
        """A periodic pair has one flow rate, which its other side sees with the opposite sign."""
        partner = self._partner_of(self.name)
        rate = (self.entry(partner) or {}).get("flow_rate") if partner else None
        return entry | {"flow_rate": si.times(rate, -1)} if entry and rate else entry

    def kinds(self) -> dict[str, str]:
        kinds = list(CONDITIONS) if self.name in self._outer else _WALLS
        titles = {kind: title_of(kind) for kind in kinds if self._may_be(kind)}
        is_changed = self.name in self.document.get("boundaries", {})
        if "case" in self.document and (is_changed or self.entry(self.name) is None):
            titles[_OWN] = "as the case has it"
        return titles

    def form(self) -> Form:
        present = self._as_seen_from_here(self.entry(self.name))
        known = self._former(self.name) | ({present["type"]: present} if present else {})
        kinds = self.kinds()
        rows = [row("kind", "Condition", present["type"] if present else _OWN, options=kinds)]
        for kind in (kind for kind in kinds if kind != _OWN):
            for each in self._rows(kind, known.get(kind) or self._guessed(kind)):
                when = {"kind": [kind], **each.get("when", {})}
                rows.append(each | {"label": each["label"].capitalize(), "when": when})
        if self.name in self._outer:
            note, when = "Rows of thin cells along this wall", {"kind": _WALLS}
            rows += [
                row("layers", "Layers", text_of(self._layers()), hint="0", note=note, when=when)
            ]
        return form(self.name, {"ask": "condition", "name": self.name}, rows)

    def _guessed(self, kind: str) -> Entry:
        """Return a first condition of this kind, at the flow's own speed."""
        keys = keys_of(kind)
        entry: Entry = {}
        if kind == "rotating" and self._circle:
            centre, radius = self._circle
            return {
                "rate": float(f"{guesses.rough_speed(self.flow) / radius:.2g}"),
                "about": centre,
            }
        if name := next((name for name, key in keys.items() if key.quantity == "speed"), None):
            entry[name] = speed = float(f"{guesses.rough_speed(self.flow):.2g}")
            if keys[name].takes is Takes.VECTOR and self.flow.duct:
                entry[name] = [0, 0, speed]
            elif keys[name].takes is Takes.VECTOR:
                along = guesses.tangent(self.flow.mesh, self.name)
                entry[name] = [] if along is None else (speed * along).tolist()
        return entry

    def _rows(self, kind: str, entry: Entry) -> Iterator[Row]:
        keys = self._keys(kind)
        if either := {name: key.title for name, key in keys.items() if key.exclusive}:
            chosen = next(name for name in either if name in entry)
            yield row(f"{kind}.by", "Given by", chosen, options=either)
        for name, key in keys.items():
            when = {f"{kind}.by": [name]} if key.exclusive else {}
            value = entry.get(name, None if key.default is MISSING else key.default)
            for each in self._rows_of_key(f"{kind}.{name}", key, value):
                yield each | {"when": when | each.get("when", {})}

    def _rows_of_key(self, place: str, key: Key, value: Any) -> Iterator[Row]:
        unit, axes = self._unit(key.quantity), "xyz"[: self.flow.mesh.dim]
        match key.takes:
            case Takes.FLAG:
                yield row(place, key.title, str(value).strip().lower() == "true")
            case Takes.CHOICE:
                chosen = next(each for each in key.options if each == value.strip().lower())
                yield row(place, key.title, chosen, options={each: each for each in key.options})
            case Takes.BOUNDARY:
                others = {name: name for name in self._outer if name != self.name}
                yield row(place, key.title, text_of(value), options={"": ""} | others)
            case Takes.VECTOR:
                *first, last = self._directions()
                parts = [*map(text_of, value or []), *"000"]
                note = f"Formulas in {', '.join(axes)} and t. A turning wall: {self._turning()}"
                for index, direction in enumerate([*first, last]):
                    more = {"note": note} if direction == last else {}
                    label = f"{key.title} {direction}"
                    yield row(f"{place}.{index}", label, parts[index], unit=unit, **more)
            case Takes.POINT:
                for index, axis in enumerate(axes):
                    yield row(
                        f"{place}.{index}", f"{key.title} {axis}", text_of(value[index]), unit=unit
                    )
            case Takes.SIGNAL | Takes.SCALAR:
                variables = "t" if key.takes is Takes.SIGNAL else f"{', '.join(axes)} and t"
                yield from self._rows_of_signal(place, key, value, variables)
            case _:
                hint = "none" if key.default is None else ""
                yield row(place, key.title, text_of(value), unit=unit, hint=hint)

    def _rows_of_signal(self, place: str, key: Key, value: Any, variables: str) -> Iterator[Row]:
        waveform = value if isinstance(value, dict) else {}
        opens = bool(self.design and self.design.folder)
        note = _MEANINGS.get(place, "") + f"A number, a formula in {variables}"
        note += ", or a waveform:" * opens
        text, unit = text_of(waveform.get("file", value)), self._unit(key.quantity)
        hint = "none" if key.default is None and not key.exclusive else ""
        yield row(place, key.title, text, unit=unit, note=note, opens=opens, hint=hint)
        for name in WAVEFORM_KEYS:
            more = {"hint": _WAVEFORM_HINTS[name], "when": {place: self._files()}}
            unit = self._unit("time") if name == "period" else ""
            yield row(f"{place}.{name}", name, text_of(waveform.get(name)), unit=unit, **more)

    def _files(self) -> list[str]:
        """Return the names that stand for a waveform's file, and not for a formula."""
        entries = [
            self._as_seen_from_here(self.entry(self.name)) or {},
            *self._former(self.name).values(),
        ]
        named = [v["file"] for entry in entries for v in entry.values() if isinstance(v, dict)]
        return [*map(text_of, named), *(self.design.opened() if self.design else [])]

    def _directions(self) -> list[str]:
        along = [f"along {axis}" for axis in "xyz"[: self.flow.mesh.dim]]
        if self.flow.duct:
            return [*along, "along the duct"]
        return along + ["round the axis"] * self.flow.axisymmetric

    def _turning(self) -> str:
        return (
            "0, 0, 2*y"
            if self.flow.axisymmetric
            else "-2*y, 2*x" + ", 0" * (len(self._directions()) == 3)
        )

    def _unit(self, quantity: str) -> str:
        units = self.flow.unit_system
        if quantity in _UNITS:
            return _UNITS[quantity][units.plane if units.si else -1]
        return units(quantity)

    # From the form to the case file.

    def typed_entry(self, kind: str, answers: Answers) -> Entry:
        entry: Entry = {"type": kind}
        for name, key in self._keys(kind).items():
            if key.exclusive and answers[f"{kind}.by"] != name:
                continue
            value = self._typed(f"{kind}.{name}", key, answers)
            if value == "" and (key.exclusive or key.default is MISSING):
                raise InputError(f"give the {key.title}")
            if value not in ("", key.default):
                entry[name] = value
        return entry

    def _typed(self, place: str, key: Key, answers: Answers) -> Any:
        what = f"the {key.title}"
        match key.takes:
            case Takes.FLAG | Takes.CHOICE | Takes.BOUNDARY:
                return answers[place]
            case Takes.VECTOR:
                boxes = [answers[f"{place}.{i}"] for i, _ in enumerate(self._directions())]
                parts = [number_or_formula(text, what) or 0.0 for text in boxes]
                return parts if parts[-1] else parts[: self.flow.mesh.dim]
            case Takes.POINT:
                return [number_or_formula(answers[f"{place}.{i}"], what) or 0.0 for i in range(2)]
            case Takes.SIGNAL | Takes.SCALAR if answers[place].strip() in self._files():
                texts = {name: answers[f"{place}.{name}"].strip() for name in WAVEFORM_KEYS}
                own = {name: number_or_formula(t, f"the {name}") for name, t in texts.items() if t}
                if texts["column"].isdecimal():
                    own["column"] = int(texts["column"])
                return {"file": answers[place].strip(), **own}
        return number_or_formula(answers[place], what)

    def with_entry(self, entry: Entry | None) -> Document:
        """Return the case file with this condition, or with its named case's own for None."""
        document = copy.deepcopy(self.document)
        conditions = document.setdefault("boundaries", {})
        partner = entry.get("partner") if entry else None
        for name in filter(None, (self.name, partner)):
            if (alone := self._partner_of(name)) and alone not in (self.name, partner):
                conditions[alone] = self._unjoined(alone)
        if partner:
            conditions[partner] = {"type": "periodic", "partner": self.name}
        if entry:
            conditions[self.name] = entry
        else:
            conditions.pop(self.name, None)
            if alone := self._partner_of(self.name):
                conditions.pop(alone)
        is_axis = bool(entry and entry["type"] == "axis")
        axes = [n for n, own in self.flow.boundaries.items() if isinstance(own, Axis)]
        is_plane_again = axes == [self.name] and self.flow.coordinates.components == 2
        if "case" not in document and (is_axis or is_plane_again):
            document.setdefault("flow", {})["axisymmetric"] = is_axis
        return document

    def _partner_of(self, name: str) -> str | None:
        for first, condition in self.flow.boundaries.items():
            if isinstance(condition, Periodic) and name in (first, condition.partner):
                return condition.partner if name == first else first
        return None

    def _unjoined(self, name: str) -> Entry:
        """Return the condition of a boundary that has lost its periodic partner."""
        former = [entry for kind, entry in self._former(name).items() if kind != "periodic"]
        former = [entry for entry in former if not self.flow.duct or entry["type"] in _WALLS]
        return former[-1] if former else {"type": "no-slip"}

    def set_scales(self, document: Document, entry: Entry | None) -> None:
        """Keep the speed of the Reynolds number true: it follows the drive, or is left out."""
        flow, own, present = self.flow, document.setdefault("flow", {}), self.entry(self.name)
        drivers = {name for name, each in flow.boundaries.items() if _sets_the_speed(each)}
        drives = self.name in drivers or entry is None or entry["type"] in ("inflow", "velocity")
        drives = drives or "flow_rate" in (entry or {}) or self._partner_of(self.name) in drivers
        if entry == present or (drivers and not drives):
            return
        own.pop("scales", None)
        if entry is None and not document["boundaries"]:  # it is the named case again
            return
        former = self.design and entry and self.design.former.get((self.name, entry["type"]))
        old, _, scales = former or (None, None, None)
        if present and entry and present["type"] == entry["type"]:
            old, scales = present, flow.scales
        factor = driving.ratio(old, entry) if old and entry else None
        if scales and factor and (factor == 1 or drivers <= {self.name}):
            own["scales"] = [si.times(scales[0], factor), scales[1]]
        elif "case" in document:
            own["scales"] = []

    def _layers(self) -> Any:
        return self.document.get("mesh", {}).get("layers", {}).get(self.name)

    def set_layers(self, document: Document, rows: float | str) -> None:
        if rows == (self._layers() or 0):
            return
        layers = document.setdefault("mesh", {}).setdefault("layers", {})
        layers[self.name] = rows
        if not rows:
            del layers[self.name]
        if not layers:
            del document["mesh"]["layers"]
