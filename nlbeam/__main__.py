"""`python -m nlbeam` is the command `nlbeam`."""

from nlbeam.cli import main

if __name__ == "__main__":
    main()
