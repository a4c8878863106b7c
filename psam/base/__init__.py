"""What every other package builds on: results, argument checks, reading files and progress."""
