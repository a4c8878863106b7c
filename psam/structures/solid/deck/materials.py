"""A deck's materials, and the sections that give them to elements."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.materials.elasticity import Isotropic, orthotropic_stiffness, rotated_stiffness
from psam.structures.solid.deck import keywords
from psam.structures.solid.deck.cards import Card, DeckLine, key
from psam.structures.solid.deck.instances import rectangular_axes
from psam.structures.solid.deck.mesh import DeckMesh
from psam.structures.solid.definition.materials import IDENTITY, MaterialLaw, PropertyTable, Section, rotated_expansion
from psam.structures.solid.definition.problem import unused_name
from psam.structures.solid.definition.supports import Axis, rotation_about

#: A data line holds this many numbers, and a longer row goes on in the next.
_LINE_LENGTH = 8
#: Where a deck's components, 11 22 33 12 13 23, stand in Voigt's order.
_VOIGT = np.array([0, 1, 2, 5, 4, 3])
#: The rows and columns of the constants of TYPE=ANISO and of TYPE=ORTHO, in a deck's order of components.
_ANISOTROPIC = np.tril_indices(6)
_ORTHOTROPIC = np.array([0, 1, 1, 2, 2, 2, 3, 4, 5]), np.array([0, 0, 1, 0, 1, 2, 3, 4, 5])


def read_sections(
    cards: list[Card], mesh: DeckMesh, *, elastic: bool | None, conducts: bool
) -> dict[str, Section] | None:
    """By the material's name, or None if the deck has no sections.

    `elastic` and `conducts` say which properties the steps need. With no step, `elastic` is None.
    """
    materials, orientations = (
        _materials(cards),
        {(each.instance, each.option("NAME")): each for each in cards if each.keyword == "ORIENTATION"},
    )
    sections = [card for card in cards if card.keyword == "SOLIDSECTION"]
    owner = np.full(mesh.count, -1)
    for number, card in enumerate(sections):
        for line in card.lines(0, 1):
            line.reals(1)  # A thickness, which only plane elements have.
        owner[mesh.solids(card.line, card.required("ELSET"), card.instance)] = number
    if not sections and elastic is None:
        return None
    if (owner < 0).any():
        number = mesh.elements.numbers()[first := int(owner.argmin())]
        raise mesh.card_of(first).line.error(f"element {number} is in no *SOLID SECTION, so it has no material.")

    groups: dict[tuple[str, bytes], tuple[Floats, list[int]]] = {}
    for number in np.unique(owner).tolist():
        card = sections[number]
        if (name := key(written := card.required("MATERIAL"))) not in materials:
            names = [each["MATERIAL"].parameters["NAME"] for each in materials.values()]
            raise card.line.error(f'there is no material "{written}". {checks.suggestion(written, names)}')
        has_axes = any(
            not materials[name].get(each, card).option("TYPE", "ISO").startswith("ISO")
            for each in ("ELASTIC", "EXPANSION")
        )
        rotation = _rotation(card, orientations, mesh) if has_axes and elastic is not False else np.eye(3)
        groups.setdefault((name, rotation.tobytes()), (rotation, []))[1].append(number)

    found: dict[str, Section] = {}
    for (name, _), (rotation, numbers) in groups.items():
        properties = materials[name]
        title, needed = (
            properties["MATERIAL"].parameters["NAME"],
            ["ELASTIC"] * bool(elastic) + ["CONDUCTIVITY"] * conducts,
        )
        for keyword in needed:
            if keyword not in properties:
                raise properties["MATERIAL"].line.error(f'the material "{title}" has no *{keyword}.')
        law = _law(properties, rotation) if elastic is not False and "ELASTIC" in properties else None
        conductivity = _positive(properties["CONDUCTIVITY"]) if conducts else _optional_conductivity(properties)
        found[unused_name(title, found)] = Section(np.flatnonzero(np.isin(owner, numbers)), law, conductivity)
    return found


def _materials(cards: list[Card]) -> dict[str, dict[str, Card]]:
    """Each material's cards by keyword. A property belongs to the last material before it."""
    materials: dict[str, dict[str, Card]] = {}
    properties = None
    for card in cards:
        if card.keyword == "MATERIAL":
            if key(name := card.required("NAME")) in materials:
                raise card.line.error(f'the material "{name}" is defined twice.')
            properties = materials[key(name)] = {"MATERIAL": card}
        elif card.keyword in keywords.PROPERTIES - keywords.UNUSED_PROPERTIES:
            if properties is None:
                raise card.line.error(f"{card.title} must follow a *MATERIAL.")
            if properties.setdefault(card.keyword, card) is not card:
                raise card.line.error(f"the material already has {card.title}.")
    return materials


def _law(properties: dict[str, Card], rotation: Floats) -> Isotropic | MaterialLaw:
    for keyword in (each for each in properties if each != "CONDUCTIVITY"):
        keywords.check_card(properties[keyword])
    expansion, zero = PropertyTable.constant(np.zeros(6)), 0.0
    if card := properties.get("EXPANSION"):
        is_isotropic = card.option("TYPE", "ISO").startswith("ISO")
        temperatures, rows = _table(card, 1 if is_isotropic else 3)
        values = rows * IDENTITY if is_isotropic else floats([rotated_expansion(each, rotation) for each in rows])
        expansion, zero = PropertyTable(temperatures, values), card.line.real(card.parameters.get("ZERO", ""))
    elasticity, density = _elasticity(properties["ELASTIC"], rotation), properties.get("DENSITY")
    # A density of zero stands for none in some decks.
    masses = _positive(density) if density and _table(density, 1)[1].any() else None
    law = MaterialLaw(elasticity=elasticity, expansion=expansion, expansion_from=zero, density=masses)
    if masses is None or any(each.varies for each in (elasticity, expansion, masses)):
        return law
    if elasticity.values.ndim == 3 or (expansion.values[0] != expansion.values[0, 0] * IDENTITY).any():
        return law
    E, nu = elasticity.values[0].tolist()
    return Isotropic(E=E, nu=nu, density=float(masses.values[0]), expansion=float(expansion.values[0, 0]))


def _elasticity(card: Card, rotation: Floats) -> PropertyTable:
    kind = card.option("TYPE", "ISO")[:3]
    temperatures, rows = _table(card, {"ISO": 2, "ORT": 9, "ENG": 9, "ANI": 21}[kind])
    if kind == "ISO":
        if (rows[:, 0] <= 0).any() or (rows[:, 1] <= -1).any() or (rows[:, 1] >= 0.5).any():
            raise card.line.error("E must be positive, and Poisson's ratio between -1 and 0.5.")
        return PropertyTable(temperatures, rows)
    stiffness = np.zeros((len(rows), 6, 6))
    if kind != "ENG":
        first, second = (_VOIGT[each] for each in (_ORTHOTROPIC if kind == "ORT" else _ANISOTROPIC))
        stiffness[:, first, second] = stiffness[:, second, first] = rows
    elif (np.delete(rows, [3, 4, 5], axis=1) > 0).all():
        with checks.located(f"{card.line.file}: line {card.line.number}"):
            stiffness[:] = [orthotropic_stiffness(*row) for row in rows]
    if np.linalg.eigvalsh(stiffness).min() <= 0:
        raise card.line.error("these constants of *ELASTIC are those of an unstable material.")
    return PropertyTable(temperatures, floats([rotated_stiffness(each, rotation) for each in stiffness]))


def _optional_conductivity(properties: dict[str, Card]) -> PropertyTable | None:
    """No step needs it, but the user may add thermal loads."""
    with contextlib.suppress(KeyError, InputError):
        return _positive(properties["CONDUCTIVITY"])
    return None


def _positive(card: Card) -> PropertyTable:
    keywords.check_card(card)
    temperatures, rows = _table(card, 1)
    if (rows <= 0).any():
        raise card.line.error(f"the value of {card.title} must be positive.")
    return PropertyTable(temperatures, rows[:, 0])


def _table(card: Card, width: int) -> tuple[Floats, Floats]:
    """The temperatures, and the `width` constants at each."""
    count = width // _LINE_LENGTH + 1
    if not card.data or len(card.data) % count:
        raise card.line.error(f"{card.title} needs {width} constants, with {_LINE_LENGTH} on a full line.")

    def row(lines: list[DeckLine]) -> Iterator[float]:
        for line in lines[:-1]:
            yield from line.reals(1, _LINE_LENGTH)
        yield from lines[-1].reals(1, width % _LINE_LENGTH + 1)

    rows = floats([list(row(card.data[start : start + count])) for start in range(0, len(card.data), count)])
    if (wrong := np.diff(rows[:, -1]) <= 0).any():
        raise card.data[count * (1 + int(wrong.argmax()))].error(f"the temperatures of {card.title} must ascend.")
    return rows[:, -1], rows[:, :-1]


def _rotation(section: Card, orientations: dict[tuple[str, str], Card], mesh: DeckMesh) -> Floats:
    """The matrix whose columns are the material's axes."""
    if not (name := section.option("ORIENTATION")):
        if not np.allclose(mesh.placements[section.instance].rotation, np.eye(3)):
            raise section.line.error("an anisotropic material in a rotated instance needs an ORIENTATION.")
        return np.eye(3)
    if not (card := orientations.get((section.instance, name)) or orientations.get(("", name))):
        raise section.line.error(f'there is no orientation "{section.parameters["ORIENTATION"]}".')
    keywords.check_card(card)
    first, *more = card.lines(1, 2)
    along, toward, origin = floats(first.reals(4, 9)).reshape(3, 3)
    axes = rectangular_axes(first, along - origin, toward - origin)
    for line in more:  # A further rotation, in degrees, about one of those axes.
        number, angle = line.padded(1, 2)
        if line.integer(number, 1) not in (1, 2, 3):
            raise line.error("the axis of the further rotation must be 1, 2 or 3.")
        axes = axes @ rotation_about(Axis(axes[line.integer(number, 1) - 1].tolist()), math.radians(line.real(angle))).T
    return floats(mesh.placements[card.instance].rotation @ axes.T)
