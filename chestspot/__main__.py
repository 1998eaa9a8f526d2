"""`python -m chestspot`."""

from chestspot.cli.app import main

if __name__ == "__main__":
    main()
