"""`python -m psam`, for where the `psam` command is not on the path."""

from psam.cli import main

if __name__ == "__main__":
    main(prog_name="psam")
