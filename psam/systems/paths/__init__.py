"""Failure paths: the sequences in which a structure's members fail, one after another."""
