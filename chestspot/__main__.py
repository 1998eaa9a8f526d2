"""`python -m chestspot`."""

from chestspot.cli import main

if __name__ == "__main__":
    main()
