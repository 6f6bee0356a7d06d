"""`python -m farmlake_cli`."""

from farmlake_cli.main import main

if __name__ == "__main__":
    main()
