import json

import pytest


@pytest.fixture(scope="session")
def case(reference):
    return lambda name: json.loads((reference / "damage" / f"{name}.json").read_text(encoding="utf-8"))
