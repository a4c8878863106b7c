"""Progressive damage of a blade, as failure paths through its regions."""
