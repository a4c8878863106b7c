"""A deck as the arguments of `Solid`."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from psam.base.arrays import Floats
from psam.errors import InputError
from psam.structures.solid.deck import keywords, supports
from psam.structures.solid.deck.cards import Card, read_cards
from psam.structures.solid.deck.history import THERMAL_KINDS, Assignment, History
from psam.structures.solid.deck.instances import flattened
from psam.structures.solid.deck.loads import solid_loads
from psam.structures.solid.deck.materials import read_sections
from psam.structures.solid.deck.mesh import DeckMesh, unsupported_type
from psam.structures.solid.deck.steps import CHOOSE, DeckStep, analyses_of, split
from psam.structures.solid.definition.materials import material_law
from psam.structures.solid.definition.problem import Prestress
from psam.structures.solid.definition.supports import Cyclic


def read_deck(path: Path, step: int | None) -> dict[str, Any]:
    """The part as it is at the end of that step, or of the last."""
    return _Deck(path, step).arguments()


class _Deck:
    def __init__(self, path: Path, last: int | None) -> None:
        written = read_cards(path)
        cards, placements = flattened(written)
        self._model, self._steps = split(cards, last)
        if last is not None and last > len(self._steps):
            raise InputError(f"{path}: there is no step {last}. The deck has {len(self._steps)}.")
        self._is_chosen, self._is_abaqus = last is not None, keywords.is_for_abaqus(written)
        self._heat, self._static, self._frequency = analyses_of(self._steps, is_chosen=self._is_chosen)
        every_card = [*self._model, *(card for step in self._steps for card in step.cards)]
        self._deck = DeckMesh(every_card, placements)
        if not self._deck.count:
            for card in (each for each in self._model if each.keyword == "ELEMENT" and each.data):
                raise unsupported_type(card)
            raise InputError(f"{path}: the deck has no elements.")
        self._mesh = self._deck.solid_mesh()
        history = History(self._model, every_card, self._deck)
        #: What is in force before the steps, and at the end of each.
        self._states = [history.in_force, *map(history.advance, self._steps)]
        elastic = bool(self._static or self._frequency) if self._steps else None
        self._sections = read_sections(self._model, self._deck, elastic=elastic, conducts=bool(self._heat))
        self._laws = [material_law(each.material) for each in (self._sections or {}).values() if each.material]
        self._warnings: list[str] = []

    def arguments(self) -> dict[str, Any]:
        deck, mesh = self._deck, self._mesh
        prestress = self._settle_frequency_step()
        mechanical = self._in_force(self._static or self._frequency or self._heat)
        if self._frequency and not self._static:  # A mode has no use for the value of a support.
            mechanical = [dataclasses.replace(each, values=(0.0,)) for each in mechanical]
        thermal = [each for each in self._in_force(self._heat) if each.kind in THERMAL_KINDS]
        if self._heat and not thermal:
            raise self._heat.card.line.error("this step has no thermal load and no fixed temperature.")
        if thermal and not self._heat:
            raise thermal[0].line.error("a fixed temperature needs a *HEAT TRANSFER step.")
        applied = [each for each in mechanical if each.kind not in THERMAL_KINDS] if self._static else []
        axes, cyclic = supports.NodalAxes(self._model, deck, mesh), supports.cyclic_symmetry(self._model, deck, mesh)
        held = [*supports.fixed_supports(mechanical, axes), *supports.equations(self._model, deck, mesh, axes)]
        return {
            "mesh": mesh,
            "material": self._sections,
            "supports": [*held, *filter(None, [cyclic])],
            "loads": solid_loads(applied + thermal, axes),
            **self._temperatures(applied),
            **(self._modes(self._frequency, cyclic) | {"prestress": prestress} if self._frequency else {}),
            "warnings": [*self._warnings, *self._doubts()],
        }

    def _in_force(self, step: DeckStep | None) -> list[Assignment]:
        return self._states[step.number if step else 0]

    def _settle_frequency_step(self) -> Prestress:
        """Whether the modes are prestressed. If they are not the static step's solid's, that step is dropped."""
        static, frequency = self._static, self._frequency
        if not (static and frequency):
            return not frequency or frequency.is_perturbation
        follows = frequency.number > static.number
        # Abaqus calls every frequency step a perturbation, but applies a preload only after NLGEOM.
        prestress = follows and frequency.is_perturbation and not self._is_abaqus
        if follows and self._is_abaqus:
            self._warnings.append(
                "As in Abaqus without NLGEOM, the frequencies have no prestress. Give prestress=True to add it."
            )
        held = [supports.last_values(self._in_force(step), "support").keys() for step in (static, frequency)]
        is_heated = self._heat or any(each.kind == "temperature" for each in self._in_force(static))
        is_cold = not (prestress or (follows and self._is_abaqus))
        if held[0] != held[1]:
            cause = "other supports"
        elif is_heated and is_cold and any(law.elasticity.varies for law in self._laws):
            cause = "another temperature"
        else:
            return "deformed" if prestress else False
        if not is_cold:
            raise frequency.card.line.unsupported(f"A perturbation with {cause} than its static step")
        if not self._is_chosen:
            raise frequency.card.line.error(f"this step has {cause} than step {static.number}. {CHOOSE}")
        self._static = self._heat = None
        return False

    def _modes(self, step: DeckStep, cyclic: Cyclic | None) -> dict[str, Any]:
        (line,) = step.procedure.lines(1)
        count, lowest = line.padded(1, 7)[:2]
        if line.real(lowest) > 0:
            self._warnings.append(
                f"The frequencies are the lowest of all, although the deck leaves out any under {line.real(lowest):g}."
            )
        choices = [card for card in step.cards if card.keyword == "SELECTCYCLICSYMMETRYMODES"]
        diameters = None if cyclic is None or self._is_abaqus else range(1)
        for card in choices:
            if cyclic is None or card is not choices[0]:
                raise card.line.error(f"{card.title} needs a *CYCLIC SYMMETRY MODEL, and may be given once in a step.")
            first, last = (
                card.line.integer(card.option(name), default)
                for name, default in (("NMIN", 0), ("NMAX", cyclic.sectors // 2))
            )
            if not first <= last <= cyclic.sectors // 2:
                raise card.line.error(f"NMIN and NMAX must ascend, and go no higher than {cyclic.sectors // 2}.")
            diameters = range(first, last + 1)
        return {"modes": line.integer(count), "nodal_diameters": diameters}

    def _temperatures(self, applied: list[Assignment]) -> dict[str, Any]:
        """The part is free of stress at its initial temperature."""
        cards = [card for card in self._model if card.keyword == "INITIALCONDITIONS"]
        initial, given = self._initial_temperature(cards), supports.last_values(applied, "temperature")
        varies = any(
            each and each.varies for law in self._laws for each in (law.elasticity, law.expansion, law.density)
        )
        expands = any(law.expansion.values.any() for law in self._laws)
        if self._heat and given:
            raise next(each.line for each in applied if each.kind == "temperature").unsupported(
                "*TEMPERATURE after *HEAT TRANSFER"
            )
        known = initial[self._mesh.topology.attached]
        reference = float(known[0])
        if np.ptp(known):
            if varies or (self._heat and expands):
                raise cards[0].line.unsupported("An initial temperature that is not the same at every node")
            reference = 0.0
            if given:
                self._warnings.append(
                    "The initial temperature varies, so each temperature is given as its rise above that."
                )
        elif (
            not cards
            and not self._is_abaqus
            and any(law.elasticity.varies and law.elasticity.temperatures[0] < 0 for law in self._laws)
        ):
            # CalculiX then takes a table's first row, and Abaqus the value at zero.
            card = next(each for each in self._model if each.keyword == "ELASTIC")
            raise card.line.error("the stiffness depends on temperature, so the deck needs *INITIAL CONDITIONS.")
        if not given:
            return {"reference_temperature": reference}
        rise = np.zeros_like(initial)
        rise[list(given)] = np.array(list(given.values())) - initial[list(given)]
        is_uniform = not np.ptp(on_part := rise[self._mesh.topology.attached])
        return {"reference_temperature": reference, "temperature_rise": on_part[0] if is_uniform else rise}

    def _initial_temperature(self, cards: list[Card]) -> Floats:
        initial = np.zeros(len(self._mesh.points))
        for card in cards:
            for line in card.data:
                label, value = line.padded(2)
                initial[self._deck.nodes.find(line, label, card.instance)] = line.real(value)
        return initial

    def _doubts(self) -> Iterator[str]:
        read = [step.number for step in (self._heat, self._static, self._frequency) if step]
        if not self._is_chosen and len(read) < len(self._steps):
            yield (
                f"Of the deck's {len(self._steps)} steps, the results are those of step "
                f"{' and '.join(map(str, sorted(read)))}. Another may be worse. {CHOOSE}"
            )
        if not self._steps and any(card.keyword == "BOUNDARY" for card in self._model):
            yield "The deck has no step, so it gave no loads."
        if self._is_abaqus and self._laws and "C3D8" in self._mesh.topology.cells:
            yield "C3D8 is fully integrated here, as in CalculiX. Abaqus's is softer, and differs on a coarse mesh."
