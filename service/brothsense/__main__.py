"""`python -m brothsense`."""

from brothsense.cli import main

main()
