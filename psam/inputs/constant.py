"""A constant that has a unit."""


class Constant(float):
    """A number like any other, with a label for tables and axes."""

    unit = ""

    @classmethod
    def of(cls, value: float, unit: str) -> "Constant":
        constant = cls(value)
        constant.unit = unit
        return constant
