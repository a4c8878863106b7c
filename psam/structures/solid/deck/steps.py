"""A deck's steps, and the choice of those that one solid stands for."""

from dataclasses import dataclass, field
from typing import NamedTuple

from psam.errors import InputError
from psam.structures.solid.deck import keywords
from psam.structures.solid.deck.cards import Card

CHOOSE = "Choose one with step=."


@dataclass
class DeckStep:
    number: int
    #: Its *STEP.
    card: Card
    cards: list[Card] = field(default_factory=list)

    @property
    def procedure(self) -> Card:
        found = [card for card in self.cards if card.keyword in keywords.PROCEDURES]
        if len(found) != 1:
            raise self.card.line.error("a step needs one of *STATIC, *FREQUENCY and *HEAT TRANSFER.")
        return found[0]

    @property
    def kind(self) -> str:
        return self.procedure.keyword

    @property
    def is_perturbation(self) -> bool:
        return "PERTURBATION" in self.card.parameters

    @property
    def period(self) -> float:
        """The step's time at its end."""
        lines = self.procedure.lines(0, 1) if self.kind != "FREQUENCY" else []
        return next((line.reals(1, 6)[1] for line in lines), 0.0) or 1.0


class Analyses(NamedTuple):
    """The steps that give a solid its temperature, its loads and its modes."""

    heat: DeckStep | None = None
    static: DeckStep | None = None
    frequency: DeckStep | None = None


def split(cards: list[Card], last: int | None) -> tuple[list[Card], list[DeckStep]]:
    """The cards that are in no step, and the steps up to the `last`. Their keywords are checked."""
    model: list[Card] = []
    steps: list[DeckStep] = []
    is_open = False
    for card in cards:
        if card.keyword == "STEP" and not is_open and len(steps) == last:
            break
        try:
            keywords.check_keywords([card])
        except InputError as error:
            earlier = len(steps) - is_open
            raise InputError(
                f"{error} To read only the steps before this, give step={earlier}." if earlier else str(error)
            ) from None
        if card.keyword == "STEP":
            if is_open:
                break
            card.lines(0, 1)  # Abaqus allows a description.
            steps.append(DeckStep(len(steps) + 1, card))
            is_open = True
        elif steps and keywords.belongs_to_model(card):
            raise card.line.error(f"{card.title} must come before the first step.")
        elif is_open:
            steps[-1].cards.append(card)
            is_open = card.keyword != "ENDSTEP"
        elif keywords.belongs_to_step(card) or (steps and card.keyword == "BOUNDARY"):
            raise card.line.error(f"{card.title} must be inside a step.")
        else:
            model.append(card)
    if is_open:
        raise steps[-1].card.line.error("this step has no *END STEP. Is the file cut off?")
    return model, steps


def analyses_of(steps: list[DeckStep], *, is_chosen: bool) -> Analyses:
    """The last static step, with the conduction before it and the last modes. `is_chosen` puts the last step first."""

    def last(kind: str, among: list[DeckStep]) -> DeckStep | None:
        return next((step for step in reversed(among) if step.kind == kind), None)

    static, heat, frequency = (last(kind, steps) for kind in ("STATIC", "HEATTRANSFER", "FREQUENCY"))
    if is_chosen and heat is steps[-1]:
        return Analyses(heat)
    if heat and (static or frequency) and not (static and heat.number < static.number):
        if is_chosen and frequency is steps[-1] and not frequency.is_perturbation:
            return Analyses(frequency=frequency)
        raise heat.card.line.error(
            f"no static step follows this conduction, so one solid cannot stand for all the steps. {CHOOSE}"
        )
    if static:
        # The solvers differ on what a perturbation leaves in force, and a static one adds to a deformed shape.
        earlier = steps[: static.number - 1]
        is_bare = all(
            each.kind == "FREQUENCY" and "BOUNDARY" not in [card.keyword for card in each.cards] for each in earlier
        )
        if not is_bare and any(each.is_perturbation for each in (*earlier, static)):
            raise static.card.line.unsupported(
                "A static step in or after a PERTURBATION", "Give step= to stop before it."
            )
    return Analyses(heat, static, None if is_chosen and static is steps[-1] else frequency)
