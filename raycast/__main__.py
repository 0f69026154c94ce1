"""`python -m raycast`."""

from raycast.cli import main

if __name__ == "__main__":
    main()
