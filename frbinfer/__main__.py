"""Lets ``python -m frbinfer`` stand for the command."""

from frbinfer.cli.main import main

if __name__ == "__main__":
    main()
