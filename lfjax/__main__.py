"""`python -m lfjax`."""

from lfjax.cli.main import main

main()
