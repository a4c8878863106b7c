"""Design allowables: A- and B-basis values from tests of strength."""
